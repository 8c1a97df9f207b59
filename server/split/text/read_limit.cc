#include "server/split/text/read_limit.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <ranges>

namespace ishap::split {
namespace {

// A network in single precision rounds differently in batches of other sizes, by less than this.
constexpr double kSameAnswer = 1e-5;
// A word that is not read may stand anywhere, so the text is made to begin at so many places.
constexpr int kRotations = 4;
// In another order, the same words may take a few tokens less, and leave room for a few more words.
constexpr int kSpareWords = 3;

// A small probability is precise in all its digits, but a score near 0 is a difference of larger
// numbers.
bool AreSameAnswer(std::span<const double> a, std::span<const double> b) {
  const auto [low, high] = std::ranges::minmax(a);
  const double scale = low >= 0 && high <= 1 ? 0 : std::max(-low, high);
  return std::ranges::equal(a, b, [&](double x, double y) {
    return x == y || std::abs(x - y) <= kSameAnswer * std::max(std::abs(x), scale);
  });
}

std::string Spaced(std::string first, std::string_view second) {
  if (!first.empty() && first.back() != ' ') first += ' ';
  return first.append(second);
}

class LimitSearch {
 public:
  LimitSearch(std::string_view text, std::span<const Range> words, const AskAboutTexts& ask)
      : text_(text), words_(words), count_(static_cast<int>(words.size())), ask_(ask) {}

  std::optional<int> Run() {
    const auto suffices = [this](int count) { return Agree(Stretch(0, count), text_); };
    if (!suffices(count_ - 1)) return std::nullopt;
    const int needed = FirstFor(1, count_ - 1, suffices);

    // The remaining words changed nothing at the end. If the model did read them there, they will
    // change nothing at the front either.
    std::optional<int> start;
    for (int k = 0; k < kRotations && !start; ++k) {
      const int place = needed + (count_ - needed) * k / kRotations;
      if (!Agree(Rotated(place, count_), text_)) start = place;
    }
    if (!start) return std::nullopt;
    const auto is_too_many = [&](int end) { return !Agree(Rotated(*start, end), text_); };
    const int limit = FirstFor(*start + 1, count_, is_too_many) - 1;
    return Confirms(limit) && !gave_up_ ? std::optional(limit) : std::nullopt;
  }

 private:
  // The least number from `low` on for which it holds. It is known to hold for `high`.
  static int FirstFor(int low, int high, const std::function<bool(int)>& holds) {
    return *std::ranges::partition_point(std::views::iota(low, high), std::not_fn(holds));
  }

  // These words, with what follows each.
  std::string Stretch(int first, int end) const {
    const auto place = [this](int word) -> size_t {
      return word == 0 ? 0 : word == count_ ? text_.size() : words_[word].start;
    };
    return text_.substr(place(first), place(end) - place(first));
  }

  // The words before `end`, beginning at `start`.
  std::string Rotated(int start, int end) const {
    return Spaced(Stretch(start, end), Stretch(0, start));
  }

  // A model that is very sure may round away what the end does. It is less sure of other texts, and
  // a true limit holds for those too.
  bool Confirms(int limit) {
    const int far_beyond = std::min(count_, 3 * limit + kSpareWords);
    if (far_beyond < count_ && !Agree(Stretch(limit, far_beyond), Stretch(limit, count_)))
      return false;
    std::vector<std::string> words;
    for (int word = limit - 1; word >= 0; --word) words.push_back(Stretch(word, word + 1));
    const auto ignores_end = [&] {
      std::string start;
      for (const std::string& word : words) start = Spaced(std::move(start), word);
      const int spare = std::min(kSpareWords, (count_ - limit) / 2);
      return Agree(Spaced(start, Stretch(limit, limit + spare)),
                   Spaced(start, Stretch(limit, count_)));
    };
    if (!ignores_end()) return false;
    std::ranges::sort(words);
    return ignores_end();
  }

  bool Agree(const std::string& a, const std::string& b) {
    std::vector<std::string> unknown;
    for (const std::string* text : {&a, &b}) {
      if (!answers_.contains(*text)) unknown.push_back(*text);
    }
    if (!unknown.empty() && !gave_up_) {
      const auto answers = ask_(unknown);
      gave_up_ = !answers;
      for (size_t k = 0; answers && k < unknown.size(); ++k) answers_[unknown[k]] = (*answers)[k];
    }
    return !gave_up_ && AreSameAnswer(answers_[a], answers_[b]);
  }

  const std::string text_;
  std::span<const Range> words_;
  const int count_;
  const AskAboutTexts& ask_;
  std::map<std::string, std::vector<double>> answers_;
  bool gave_up_ = false;
};

}  // namespace

std::optional<int> FindReadLimit(std::string_view text, std::span<const Range> words,
                                 const AskAboutTexts& ask) {
  return words.size() < 2 ? std::nullopt : LimitSearch(text, words, ask).Run();
}

}  // namespace ishap::split
