#include "server/engine/record/verification.h"

#include <google/protobuf/util/message_differencer.h>

#include <cmath>
#include <map>

#include "absl/strings/str_join.h"
#include "core/base/text/display.h"
#include "core/explain.h"
#include "core/tuning.h"
#include "server/errors.h"

namespace ishap::engine {
namespace {

// Even among a hundred parts, chance makes two right values differ by more in under 1% of cases.
constexpr double kErrorsToDisagree = 4;
// The last bit of a matrix product depends on the size of the batch, and so on the timing of the
// calls. In double precision, that moves no result by this share of the prediction.
constexpr double kRounding = 1e-9;

// The fields that must be the same. A table job stores no graph and no effects. Feature values are
// not compared either, since the Python client sends placeholders for them.
v1::Explanation ComparedFields(const v1::Explanation& explanation, const v1::Explanation& saved) {
  const bool has_texts = !saved.parts().empty() && !saved.parts(0).feature_values().empty();
  v1::Explanation fields;
  fields.set_prediction(explanation.prediction());
  fields.set_base_value(explanation.base_value());
  fields.mutable_output()->set_class_index(explanation.output().class_index());
  *fields.mutable_reasons() = explanation.reasons();
  if (has_texts) *fields.mutable_fixed() = explanation.fixed();
  if (saved.has_graph()) {
    *fields.mutable_graph() = explanation.graph();
    fields.set_fit_error(explanation.fit_error());
  }
  for (const v1::Part& part : explanation.parts()) {
    v1::Part& kept = *fields.add_parts();
    if (saved.has_graph()) {
      kept = part;
      if (!has_texts) kept.clear_feature_values();
      continue;
    }
    *kept.mutable_features() = part.features();
    kept.set_value(part.value());
    kept.set_std_error(part.std_error());
    for (const v1::Contribution& own : part.contributions())
      kept.add_contributions()->set_value(own.value());
  }
  return fields;
}

bool HaveSameDigits(const v1::Explanation& saved, const v1::Explanation& fresh, double tolerance) {
  google::protobuf::util::DefaultFieldComparator numbers;
  numbers.set_float_comparison(numbers.APPROXIMATE);
  const double scale = std::max(std::abs(fresh.prediction()), std::abs(fresh.base_value()));
  numbers.SetDefaultFractionAndMargin(tolerance, tolerance * scale);
  google::protobuf::util::MessageDifferencer differencer;
  differencer.set_message_field_comparison(differencer.EQUIVALENT);
  if (tolerance > 0) differencer.set_field_comparator(&numbers);
  const auto are_same = [&](const v1::Explanation& then, const v1::Explanation& now) {
    return then.answer().text() == now.answer().text() &&
           differencer.Compare(ComparedFields(then, then), ComparedFields(now, then));
  };
  return are_same(saved, fresh) &&
         std::ranges::equal(saved.answer().sentences(), fresh.answer().sentences(), are_same);
}

// By the names of a part's features.
using ValuesOfParts = std::map<std::vector<std::string>, core::Contribution>;

ValuesOfParts ValuesIn(const v1::Explanation& explanation) {
  ValuesOfParts values;
  for (const v1::Part& part : explanation.parts())
    values[{part.features().begin(), part.features().end()}] = {part.value(), part.std_error()};
  return values;
}

bool HaveSameParts(const ValuesOfParts& a, const ValuesOfParts& b) {
  return std::ranges::equal(a, b, {}, &ValuesOfParts::value_type::first,
                            &ValuesOfParts::value_type::first);
}

// Today's values of these parts. Empty if they are no partition of today's features.
absl::StatusOr<ValuesOfParts> ValueAgain(ValuesOfParts parts, const split::Masker& masker,
                                         PreparedModel& prepared_model,
                                         const core::Control& control) {
  const request::Features& features = masker.features();
  std::map<std::string, const std::vector<int>*> unused;
  for (size_t k = 0; k < features.names.size(); ++k)
    unused[features.names[k]] = &features.columns[k];
  core::Partition players;
  std::vector<core::Contribution*> results;
  for (auto& [names, value] : parts) {
    if (names.empty()) return ValuesOfParts();
    results.push_back(&value);
    core::FeatureSet& cells = players.emplace_back();
    for (const std::string& name : names) {
      const auto feature = unused.extract(name);
      if (feature.empty()) return ValuesOfParts();
      std::ranges::copy(*feature.mapped(), std::back_inserter(cells));
    }
  }
  if (!unused.empty() || prepared_model.baseline.conditioner != nullptr) return ValuesOfParts();
  ISHAP_ASSIGN(
      const core::Baseline baseline,
      core::WithPlayers(prepared_model.baseline, std::move(players), {}, prepared_model.padding()));
  core::Observer silent;
  ISHAP_ASSIGN(const core::Explanation again,
               core::Explain(baseline, masker.instance(), prepared_model, control, silent));
  for (const core::Part& part : again.parts)
    *results[part.features[0]] = {part.value, part.std_error};
  return parts;
}

bool Agree(const v1::Explanation& saved, const v1::Explanation& fresh, const ValuesOfParts& today) {
  const double rounding = core::Tuning::kSinglePrecision *
                          std::max(std::abs(fresh.prediction()), std::abs(fresh.base_value()));
  const auto is_near = [&](core::Contribution a, core::Contribution b) {
    return std::abs(a.value - b.value) <=
           kErrorsToDisagree * (std::hypot(a.std_error, b.std_error) + rounding);
  };
  const ValuesOfParts then = ValuesIn(saved);
  return HaveSameParts(then, today) &&
         is_near({saved.prediction(), saved.jitter()}, {fresh.prediction(), fresh.jitter()}) &&
         std::ranges::equal(then, today, [&](const auto& a, const auto& b) {
           return is_near(a.second, b.second);
         });
}

class Comparison {
 public:
  void Add(v1::Change change, std::string sentence) {
    verification.add_changes(change);
    sentences.push_back(std::move(sentence));
  }

  void CompareInputs(const v1::Record& then, const v1::Record& now) {
    if (then.background_digest() != now.background_digest())
      Add(v1::CHANGE_BACKGROUND, "The background differs.");
    if (then.instance_digest() != now.instance_digest())
      Add(v1::CHANGE_INSTANCE, "The instance differs.");
    if (then.reasons_digest() == now.reasons_digest()) return;
    Add(v1::CHANGE_REASON_TABLE, now.reasons_digest().empty()
                                     ? "The table of codes is missing; give it again (--reasons)."
                                     : "The table of codes differs.");
  }

  void CompareReleases(const v1::Record& then, const v1::Record& now) {
    if (then.release().empty()) {
      Add(v1::CHANGE_RELEASE,
          "It has no record, so it is from release 0.3 or earlier, and its data and most of its "
          "options cannot be checked.");
    } else if (then.release() != now.release()) {
      Add(v1::CHANGE_RELEASE,
          absl::StrCat("It was made by release ", text::Printable(then.release()), ", and this is ",
                       now.release(), "."));
    } else if (then.build() != now.build()) {
      Add(v1::CHANGE_RELEASE, absl::StrCat("It was made by another build of this release (",
                                           text::Printable(then.build()), ")."));
    }
  }

  v1::Verification verification;
  std::vector<std::string> sentences;
};

}  // namespace

absl::StatusOr<v1::Verification> Verify(const v1::Explanation& saved, const v1::Explanation& fresh,
                                        const split::Masker& masker, PreparedModel& prepared_model,
                                        const core::Control& control) {
  Comparison found;
  v1::Verification& verification = found.verification;
  if (saved.has_record()) found.CompareInputs(saved.record(), fresh.record());
  const bool has_same_inputs = verification.changes().empty();
  found.CompareReleases(saved.record(), fresh.record());
  const std::string& version =
      saved.has_record() ? saved.record().model_version() : saved.model_version();
  if (version != fresh.model_version()) {
    found.Add(v1::CHANGE_MODEL, absl::StrCat("The model's version was ", text::Quote(version),
                                             ", and is ", text::Quote(fresh.model_version()), "."));
  }
  const bool has_same_digits = HaveSameDigits(saved, fresh, kRounding);
  if (!has_same_digits && verification.changes().empty()) {
    found.Add(v1::CHANGE_MODEL,
              fresh.jitter() > 0
                  ? "The model's answers vary from call to call, so the digits cannot repeat."
                  : "The model answers differently, or the saved numbers were edited.");
  }

  ValuesOfParts today = ValuesIn(fresh);
  if (has_same_inputs && !HaveSameParts(ValuesIn(saved), today)) {
    ISHAP_ASSIGN(today, ValueAgain(ValuesIn(saved), masker, prepared_model, control));
  }
  verification.set_is_same(has_same_inputs && has_same_digits);
  verification.set_values_agree(Agree(saved, fresh, today));
  verification.set_reasons_agree(std::ranges::equal(saved.reasons(), fresh.reasons(), {},
                                                    &v1::Reason::code, &v1::Reason::code));
  if (has_same_digits) {
    found.sentences.emplace_back(HaveSameDigits(saved, fresh, 0)
                                     ? "All digits are the same."
                                     : "The first nine digits are the same, and the model's "
                                       "rounding can explain the rest.");
  } else {
    found.sentences.emplace_back(verification.values_agree()
                                     ? "The values agree within their errors."
                                 : HaveSameParts(ValuesIn(saved), today)
                                     ? "The values differ by more than their errors."
                                     : "The parts differ, so their values cannot be compared.");
    if (!fresh.record().reasons_digest().empty())
      found.sentences.emplace_back(verification.reasons_agree() ? "The reasons are the same."
                                                                : "The reasons differ.");
  }
  verification.set_message(absl::StrJoin(found.sentences, " "));
  return verification;
}

}  // namespace ishap::engine
