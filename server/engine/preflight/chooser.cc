#include "server/engine/preflight/chooser.h"

#include <set>

#include "core/base/text/display.h"
#include "core/base/text/unicode.h"
#include "server/engine/preflight/candidate.h"
#include "server/engine/warning.h"
#include "server/errors.h"

namespace ishap::engine {
namespace {

using model::NameHint;
using Labels = model::Choice::Labels;

std::string TitlesOf(const std::vector<Candidate>& candidates) {
  std::vector<std::string> titles;
  for (const Candidate& candidate : candidates) titles.push_back(candidate.Title());
  return text::QuoteAll(titles);
}

// Strikes out readings by what the sample shows, and goes by their names only at the end.
class Chooser {
 public:
  Chooser(const model::Readings& readings, const Inputs& inputs, const Wishes& wishes)
      : inputs_(inputs), wishes_(wishes) {
    for (const model::Reading& reading : readings) left_.emplace_back(reading, inputs);
  }

  absl::StatusOr<Chosen> Run() {
    ISHAP_RETURN_IF_ERROR(KeepWanted());
    SettleObjects();
    if (!is_stated_) ISHAP_RETURN_IF_ERROR(StrikeOut());
    if (left_.size() > 1) ISHAP_RETURN_IF_ERROR(GoByName());
    const Candidate& only = left_[0];
    ISHAP_RETURN_IF_ERROR(only.reading->problem);
    chosen_.choice.place = only.reading->place;
    chosen_.choice.is_stated = is_stated_;
    ISHAP_RETURN_IF_ERROR(ChooseColumn(only));
    ISHAP_RETURN_IF_ERROR(CheckRanking(*only.reading));
    InterpretLabels(*only.reading);
    return std::move(chosen_);
  }

 private:
  template <typename Predicate>
  bool Any(Predicate holds) const {
    return std::ranges::any_of(left_, holds);
  }

  // It removes nothing if no reading would be left.
  template <typename Predicate>
  void Strike(const char* why, Predicate fails) {
    if (std::ranges::all_of(left_, fails)) return;
    std::erase_if(left_, [&](const Candidate& candidate) {
      if (!std::invoke(fails, candidate)) return false;
      chosen_.passed_over.push_back(absl::StrCat(text::Quote(candidate.Title()), " ", why));
      return true;
    });
  }

  absl::Status Ambiguous(const std::string& titles) const {
    const bool has_pointer = !left_[0].reading->place.pointer.empty();
    return Error(reason::kModelOutputInvalid,
                 "the model's reply has several fields that could be its prediction: ", titles,
                 "; name the one to explain with output (--output)",
                 has_pointer ? ", or point to it with response_pointer (--response-pointer)" : "");
  }

  absl::Status KeepWanted() {
    const std::string& name = wishes_.output;
    const auto is_named = [&](const Candidate& candidate) { return candidate.IsNamed(name); };
    if (!name.empty() && Any(is_named)) {
      std::erase_if(left_, std::not_fn(is_named));
    } else if (!name.empty() && left_[0].reading->place.tensor != name) {
      return Error(reason::kInvalidOption, "the model's reply has no output ", text::Quote(name),
                   "; it has ", TitlesOf(left_));
    }
    const Candidate& first = left_[0];
    is_stated_ = (!name.empty() && first.reading->name == text::Printable(name)) ||
                 (!wishes_.response_pointer.empty() &&
                  first.reading->place.pointer == wishes_.response_pointer);
    is_stated_ &= left_.size() == 1;
    return absl::OkStatus();
  }

  // An object of numbers is one reading if they are its classes, and else several.
  void SettleObjects() {
    for (const Candidate& object : std::vector(left_)) {
      if (!object.reading->joins_members) continue;
      const auto is_member = [&](const Candidate& other) { return other.IsInside(object); };
      std::set<NameHint> sounds;
      for (const std::string& name : object.reading->class_names)
        sounds.insert(model::HintOf(name));
      const bool is_meant = wishes_.has_class || !wishes_.class_names.empty() ||
                            object.hint >= NameHint::kScore || object.IsNamed(wishes_.output) ||
                            (!wishes_.response_pointer.empty() &&
                             object.reading->place.pointer == wishes_.response_pointer);
      if (!Any(is_member) || (object.is_probability && !sounds.contains(NameHint::kUnrelated)) ||
          (is_meant && sounds.size() == 1)) {
        std::erase_if(left_, is_member);
      } else {
        std::erase_if(left_,
                      [&](const Candidate& other) { return other.reading == object.reading; });
      }
    }
  }

  absl::Status StrikeOut() {
    const auto is_input = [](const Candidate& c) { return c.has_input_name && c.is_echo(); };
    if (std::ranges::all_of(left_, is_input) && !left_[0].reading->place.pointer.empty()) {
      return Error(reason::kModelOutputInvalid,
                   "the only numbers in the model's reply repeat its inputs: ", TitlesOf(left_),
                   "; have it serve probabilities, or insist with --response-pointer");
    }
    Strike("repeats an input", is_input);
    // If a field is named like the answer but holds no number, we report that, and do not explain
    // another field.
    Strike("holds no number for each row",
           [](const Candidate& c) { return c.is_missing && c.hint <= NameHint::kNeutral; });
    Strike("is about the call", [](const Candidate& c) {
      return c.hint == NameHint::kUnrelated && (!c.varies || !c.is_steady);
    });
    if (Any([](const Candidate& c) { return c.varies && !c.is_echo(); })) {
      const std::vector<Candidate> before = left_;
      const auto best_sound = [&] { return std::ranges::max(left_, {}, &Candidate::hint).hint; };
      // A label may equal an input by chance.
      Strike("repeats an input", [](const Candidate& c) { return c.is_echo() && c.varies; });
      const NameHint best = best_sound();
      Strike("never varies",
             [](const Candidate& c) { return !c.varies && !c.is_missing && !c.is_label; });
      // The probability of a rare outcome may be the same in all of a few rows.
      if (best >= NameHint::kPrediction && best > best_sound()) return Ambiguous(TitlesOf(before));
    }
    if (Any([](const Candidate& c) {
          return !c.is_label && (c.varies || c.hint >= NameHint::kScore);
        }))
      Strike("holds labels", &Candidate::is_label);
    if (Any(&Candidate::varies))
      Strike("never varies", [](const Candidate& c) { return !c.varies && !c.is_missing; });
    return absl::OkStatus();
  }

  // A name decides only where it is the one that speaks of a probability, or of any answer at all.
  absl::Status GoByName() {
    const std::array<std::function<bool(const Candidate&)>, 3> tests{
        [](const Candidate& c) { return c.hint == NameHint::kProbability; },
        [](const Candidate& c) { return c.hint >= NameHint::kPrediction; },
        [](const Candidate& c) { return c.hint_of_path >= NameHint::kPrediction; }};
    for (const auto& stands_out : tests) {
      const auto count = std::ranges::count_if(left_, stands_out);
      if (count > 1) break;
      if (count == 0) continue;
      std::vector<Candidate> others = left_;
      std::erase_if(others, stands_out);
      const bool others_vary = std::ranges::any_of(others, &Candidate::varies);
      Strike("is not named like the prediction", std::not_fn(stands_out));
      if (others_vary) {
        chosen_.warnings.push_back(MakeWarning(
            "OTHER_FIELDS",
            absl::StrCat("the field ", TitlesOf(left_),
                         " was chosen by its name, but the reply also has ", TitlesOf(others),
                         "; confirm or change that with output (--output)")));
      }
      return absl::OkStatus();
    }
    return Ambiguous(TitlesOf(left_));
  }

  // Such as a frame that is handed back with a prediction added.
  absl::Status ChooseColumn(const Candidate& only) {
    std::vector<std::string> names;
    bool echoes = false;
    for (size_t k = 0; k < only.echoes.size(); ++k) {
      echoes |= only.echoes[k] && only.column_varies[k];
      if (only.echoes[k] || !only.column_varies[k]) continue;
      chosen_.column = static_cast<int>(k);
      const std::vector<std::string>& classes = only.reading->class_names;
      names.push_back(classes.empty() ? std::to_string(k) : classes[k]);
    }
    if (!echoes || only.is_probability || wishes_.has_class) chosen_.column.reset();
    if (!chosen_.column || names.size() == 1) return absl::OkStatus();
    return Error(reason::kModelOutputInvalid, "the model's output ", text::Quote(only.Title()),
                 " repeats inputs, and has several other columns: ", text::QuoteAll(names),
                 "; say which to explain with class_name or class_index (--class)");
  }

  // Scores that are sorted need their labels, and two classes of one name cannot be told apart.
  static absl::Status CheckRanking(const model::Reading& reading) {
    const ptrdiff_t width = reading.predictions.width;
    const auto& labels = reading.labels;
    if (labels.empty() || std::equal(labels.begin() + width, labels.end(), labels.begin()))
      return absl::OkStatus();
    const std::vector<double>& scores = reading.predictions.values;
    for (auto row = scores.begin(); row != scores.end(); row += width) {
      if (!std::is_sorted(row, row + width, std::greater())) return absl::OkStatus();
    }
    std::vector first(labels.begin(), labels.begin() + width);
    std::ranges::sort(first);
    const auto twice = std::ranges::adjacent_find(first);
    if (twice == first.end()) return absl::OkStatus();
    return Error(reason::kModelOutputInvalid,
                 "the model sorts its classes by score, and two are named ", text::Quote(*twice),
                 "; give each its own name, or serve them in a fixed order");
  }

  void InterpretLabels(const model::Reading& reading) {
    model::Choice& choice = chosen_.choice;
    const auto is_input = [&](const model::ColumnInfo& column) {
      return text::CaseFold(column.name) == text::CaseFold(reading.labels_name);
    };
    if (reading.labels.empty() || std::ranges::any_of(inputs_.columns, is_input)) return;
    const ptrdiff_t width = reading.predictions.width;
    std::vector first(reading.labels.begin(), reading.labels.begin() + width);
    if (width == 1 && wishes_.class_names.size() == 2) {
      choice.labels = Labels::kOfWinner;
      choice.classes = wishes_.class_names;
    } else if (width == 1) {
      // Text that differs between identical calls, such as a request id, is not a label.
      const auto [line, count] = inputs_.sample.repeat();
      const auto repeat = reading.labels.begin() + line;
      if (std::equal(repeat - count, repeat, repeat) || model::NamesOneLabel(reading.labels_name))
        choice.labels = Labels::kBeside;
    } else if (std::ssize(std::set(first.begin(), first.end())) == width) {
      choice.labels = Labels::kOfColumns;
      if (!std::equal(reading.labels.begin() + width, reading.labels.end(), reading.labels.begin()))
        model::SortClasses(first);
      choice.classes = first;
    }
    if (choice.labels != Labels::kUnrelated) choice.labels_name = reading.labels_name;
  }

  const Inputs& inputs_;
  const Wishes& wishes_;
  std::vector<Candidate> left_;
  bool is_stated_ = false;
  Chosen chosen_;
};

}  // namespace

absl::StatusOr<Chosen> ChooseReading(const model::Readings& readings, const Inputs& inputs,
                                     const Wishes& wishes) {
  return Chooser(readings, inputs, wishes).Run();
}

}  // namespace ishap::engine
