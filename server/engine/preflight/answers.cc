#include "server/engine/preflight/answers.h"

#include <cmath>

namespace ishap::engine {
namespace {

// Some dozens of roundings of single precision, and a few of the half precisions.
double RelativeRounding(tables::Datatype type) {
  if (type == tables::Datatype::kBf16) return 0x1p-6;
  return type == tables::Datatype::kFp16 ? 0x1p-9 : 0x1p-17;
}

// What is not finite is refused later, in words of its own.
double FiniteOrZero(double number) { return std::isfinite(number) ? number : 0; }

}  // namespace

Answers::Answers(const Sample& sample, const model::Reading& reading) : reading_(reading) {
  const auto [repeat, repeated_rows] = sample.repeat();
  for (int column = 0; column < width(); ++column) {
    double low = INFINITY;
    double high = -low;
    for (int line = 0; const Sample::Call& call : sample.calls()) {
      for (const int row : call) {
        const double number = At(line, column);
        if (line >= repeat && line < repeat + repeated_rows) {
          const double before = At(line - repeated_rows, column);
          noise_ = std::max(noise_, std::abs(FiniteOrZero(number - before)));
        } else if (line >= sample.size()) {
          shifts_.push_back(FiniteOrZero(number - At(row, column)));
        }
        ++line;
        low = std::min(low, number);
        high = std::max(high, number);
        rounding_ =
            std::max(rounding_, RelativeRounding(reading.type) * std::abs(FiniteOrZero(number)));
      }
    }
    range_ = std::max(range_, FiniteOrZero(high - low));
  }
}

bool Answers::Varies(int column) const {
  for (int line = 1; line < reading_.rows(); ++line) {
    if (At(line, column) != At(0, column) &&
        !(std::isnan(At(line, column)) && std::isnan(At(0, column))))
      return true;
  }
  return false;
}

bool Answers::Varies() const {
  for (int column = 0; column < width(); ++column) {
    if (Varies(column)) return true;
  }
  return false;
}

bool Answers::is_steady() const {
  return noise_ == 0 &&
         std::ranges::all_of(shifts_, [&](double shift) { return std::abs(shift) <= rounding_; });
}

}  // namespace ishap::engine
