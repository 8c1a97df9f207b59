#include "core/interactions/pair_table.h"

#include <cmath>

#include "core/base/status.h"

namespace ishap::core {
namespace {

// Of a weighted mean:  sqrt(sum of w^2 (value - mean)^2) / sum of w,  with Bessel's correction.
double StandardError(const PairRecord& record, double mean, double squared_sum) {
  if (record.count < 2) return std::abs(mean);
  const double scatter =
      record.squared[3] - 2 * mean * squared_sum + mean * mean * record.squared[0];
  return std::sqrt(std::max(0.0, scatter) * record.count / (record.count - 1)) / record.weight;
}

}  // namespace

Neighbourhood::Neighbourhood(Evaluator& evaluator, const Context& context)
    : mixed_(evaluator, context.row), flipped_(context.mask.size()) {
  mixed_.Set(context.mask);
}

RowHandle Neighbourhood::Flipped(int feature) {
  std::optional<RowHandle>& handle = flipped_[feature];
  if (!handle) handle = mixed_.AskFlipped(feature);
  return *handle;
}

SecondDifference Neighbourhood::Ask(FeaturePair pair) {
  const auto [a, b] = pair;
  if (!base_) base_ = mixed_.Ask();
  const RowHandle base = *base_;
  if (!mixed_.Matters(a) || !mixed_.Matters(b)) return {base, base, base, base, false};
  return {base, Flipped(a), Flipped(b), mixed_.AskFlipped(std::array{a, b}),
          mixed_.IsOn(a) != mixed_.IsOn(b)};
}

void PairRecord::Add(double difference, double its_weight) {
  weight += its_weight;
  sum += its_weight * difference;
  sum_absolute += its_weight * std::abs(difference);
  const double square = its_weight * its_weight;
  squared[0] += square;
  squared[1] += square * difference;
  squared[2] += square * std::abs(difference);
  squared[3] += square * (difference * difference);
}

// A group test reports a pair only if its D is not 0, which is a biased sample. So we use that D
// only if no other context shows the pair.
double PairRecord::Mean() const {
  return sum_absolute > 0 ? sum / weight : detection / (count + 1);
}

double PairRecord::Strength() const {
  return sum_absolute > 0 ? sum_absolute / weight : std::abs(Mean());
}

double PairRecord::MeanError() const {
  return sum_absolute > 0 ? StandardError(*this, Mean(), squared[1]) : Strength();
}

double PairRecord::StrengthError() const {
  return sum_absolute > 0 ? StandardError(*this, Strength(), squared[2]) : Strength();
}

PairTable::PairTable(Evaluator& evaluator)
    : evaluator_(evaluator),
      random_(evaluator.options().seed, Stream::kContexts),
      sample_(evaluator.baseline().background.Take(
          std::min(evaluator.row_count(), evaluator.tuning().most_contexts / 2))),
      rows_(random_.Permutation(sample_.size())),
      last_masks_(rows_.size()) {}

// A pass has one context for each background row. In two passes, each row gets a mask and its
// complement, between which three-way interactions cancel. Such pairs of passes alternate between
// the full and empty masks, and random ones.
void PairTable::AddPass() {
  const size_t pass = contexts_.size() / rows_.size();
  const size_t features = evaluator_.feature_count();
  for (size_t slot = 0; slot < rows_.size(); ++slot) {
    const size_t kind = (slot + std::array{0, 2, 1, 3}[pass % kPeriod]) % kPeriod;
    Mask mask(features, static_cast<uint8_t>(kind == 0));
    if (kind % 2 == 1) {
      Mask& last = last_masks_[slot];
      for (size_t feature = 0; feature < features; ++feature) {
        mask[feature] = last.empty() ? random_.Bits() & 1 : last[feature] ^ 1;
      }
      last = last.empty() ? mask : Mask();
    }
    contexts_.push_back({rows_[slot], std::move(mask), sample_.weights[rows_[slot]]});
  }
}

const Context& PairTable::ContextAt(int index) {
  while (index >= std::ssize(contexts_)) AddPass();
  return contexts_[index];
}

int PairTable::Track(FeaturePair pair) {
  const auto [entry, added] = index_.try_emplace(pair, records_.size());
  if (added) records_.push_back({.pair = pair});
  return entry->second;
}

void PairTable::AddDetection(FeaturePair pair, double difference, int row) {
  // A rare row that was drawn for certain stands for less than an even share.
  if (row < sample_.size()) difference *= std::min(1.0, sample_.weights[row] * sample_.size());
  double& detection = records_[Track(pair)].detection;
  if (detection == 0) detection = difference;
}

void PairTable::Extend(std::span<const int> indices, int count, int64_t rows) {
  const int64_t limit = evaluator_.budget().spent() + std::min(rows, evaluator_.budget().Room());
  std::vector<int> waiting(indices.begin(), indices.end());
  std::ranges::stable_sort(waiting, {}, [&](int index) { return records_[index].count; });
  std::vector<bool> involved(evaluator_.feature_count());
  int64_t flips = 0;
  size_t due = 0;  // so many of `waiting` need the next context
  for (int index = waiting.empty() ? count : records_[waiting[0]].count; index < count; ++index) {
    for (; due < waiting.size() && records_[waiting[due]].count <= index; ++due) {
      const auto [a, b] = records_[waiting[due]].pair;
      flips += int{!involved[a]} + int{!involved[b]};
      involved[a] = involved[b] = true;
    }
    if (evaluator_.budget().spent() + static_cast<int64_t>(due) + flips + 1 > limit) return;
    const Context& context = ContextAt(index);
    Neighbourhood around(evaluator_, context);
    for (const int record : std::span(waiting).first(due)) {
      pending_.push_back({record, context.weight, around.Ask(records_[record].pair)});
      ++records_[record].count;
    }
  }
}

absl::Status PairTable::Collect() {
  ISHAP_RETURN_IF_ERROR(evaluator_.Settle());
  for (const auto& [index, weight, asked] : pending_)
    records_[index].Add(asked.In(evaluator_), weight);
  pending_.clear();
  return absl::OkStatus();
}

Partition PairTable::Components() const {
  std::vector<FeaturePair> edges;
  for (const PairRecord& record : records_) {
    if (record.interacts()) edges.push_back(record.pair);
  }
  return ConnectedComponents(evaluator_.feature_count(), edges);
}

}  // namespace ishap::core
