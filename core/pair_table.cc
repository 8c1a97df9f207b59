#include "core/pair_table.h"

#include <cmath>

#include "core/status.h"

namespace ishap::core {
namespace {

constexpr int kMaxContextRows = 256;
// Random masks stand for far more contexts than the two ends do.
constexpr double kRandomMaskWeight = 1.5;

double StandardError(double mean, double mean_square, int count) {
  return count < 2 ? std::abs(mean)
                   : std::sqrt(std::max(0.0, mean_square - mean * mean) / (count - 1));
}

}  // namespace

Neighbourhood::Neighbourhood(Game& game, const Context& context)
    : cursor_(game, context.row), flipped_(context.mask.size()) {
  cursor_.Set(context.mask);
  base_ = cursor_.Ask();
}

Ticket Neighbourhood::Flipped(int feature) {
  std::optional<Ticket>& ticket = flipped_[feature];
  if (!ticket) ticket = cursor_.AskFlipped(feature);
  return *ticket;
}

SecondDifference Neighbourhood::Ask(FeaturePair pair) {
  const auto [a, b] = pair;
  if (!cursor_.Matters(a) || !cursor_.Matters(b)) return {base_, base_, base_, base_, false};
  return {base_, Flipped(a), Flipped(b), cursor_.AskFlipped(std::array{a, b}),
          cursor_.IsOn(a) != cursor_.IsOn(b)};
}

void PairRecord::Add(double difference, double its_weight) {
  weight += its_weight;
  sum += its_weight * difference;
  sum_absolute += its_weight * std::abs(difference);
  sum_squares += its_weight * difference * difference;
}

// A witness was found because it is not 0, so it counts only where nothing else shows the pair.
double PairRecord::Mean() const { return sum_absolute > 0 ? sum / weight : witness / (count + 1); }

double PairRecord::Strength() const {
  return sum_absolute > 0 ? sum_absolute / weight : std::abs(Mean());
}

double PairRecord::MeanError() const {
  return sum_absolute > 0 ? StandardError(Mean(), sum_squares / weight, count) : Strength();
}

double PairRecord::StrengthError() const {
  return sum_absolute > 0 ? StandardError(Strength(), sum_squares / weight, count) : Strength();
}

PairTable::PairTable(Game& game)
    : game_(game),
      random_(game.options().seed, Stream::kContexts),
      sample_(game.baseline().background.Take(std::min(game.row_count(), kMaxContextRows))),
      rows_(random_.Permutation(sample_.size())),
      last_masks_(rows_.size()) {}

// One context per row. In four passes each row meets the full mask, a random one, the empty one
// and the random one's complement.
void PairTable::AddPass() {
  const size_t pass = contexts_.size() / rows_.size();
  const size_t features = game_.feature_count();
  for (size_t slot = 0; slot < rows_.size(); ++slot) {
    const size_t kind = (slot + pass) % kPeriod;
    Mask mask(features, static_cast<uint8_t>(kind == 0));
    if (kind % 2 == 1) {
      Mask& last = last_masks_[slot];
      for (size_t feature = 0; feature < features; ++feature) {
        mask[feature] = last.empty() ? random_.Bits() & 1 : last[feature] ^ 1;
      }
      last = last.empty() ? mask : Mask();
    }
    contexts_.push_back({rows_[slot], std::move(mask),
                         sample_.weights[rows_[slot]] * (kind % 2 == 1 ? kRandomMaskWeight : 1)});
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

void PairTable::AddWitness(FeaturePair pair, double difference) {
  double& witness = records_[Track(pair)].witness;
  if (witness == 0) witness = difference;
}

void PairTable::Extend(std::span<const int> indices, int count, int64_t rows) {
  const int64_t limit = game_.spent() + std::min(rows, game_.Room());
  std::vector<int> waiting(indices.begin(), indices.end());
  std::ranges::stable_sort(waiting, {}, [&](int index) { return records_[index].count; });
  std::vector<bool> involved(game_.feature_count());
  int64_t flips = 0;
  size_t due = 0;  // so many of `waiting` need the next period
  for (int first = waiting.empty() ? count : records_[waiting[0]].count; first < count;
       first += kPeriod) {
    for (; due < waiting.size() && records_[waiting[due]].count <= first; ++due) {
      const auto [a, b] = records_[waiting[due]].pair;
      const int64_t more = flips + int{!involved[a]} + int{!involved[b]};
      // Where not all fit, those listed first get their turn.
      if (game_.spent() + kPeriod * (static_cast<int64_t>(due) + more + 2) > limit) {
        count = first;
        break;
      }
      flips = more;
      involved[a] = involved[b] = true;
    }
    if (due == 0 || game_.spent() + kPeriod * (static_cast<int64_t>(due) + flips + 1) > limit)
      return;
    for (int index = first; index < first + kPeriod; ++index) {
      const Context& context = ContextAt(index);
      Neighbourhood around(game_, context);
      for (const int record : std::span(waiting).first(due)) {
        pending_.push_back({record, context.weight, around.Ask(records_[record].pair)});
        ++records_[record].count;
      }
    }
  }
}

absl::Status PairTable::Collect() {
  ISHAP_RETURN_IF_ERROR(game_.Settle());
  for (const auto& [index, weight, asked] : pending_) records_[index].Add(asked.In(game_), weight);
  pending_.clear();
  return absl::OkStatus();
}

Partition PairTable::Components() const {
  std::vector<FeaturePair> edges;
  for (const PairRecord& record : records_) {
    if (record.interacts()) edges.push_back(record.pair);
  }
  return ConnectedComponents(game_.feature_count(), edges);
}

}  // namespace ishap::core
