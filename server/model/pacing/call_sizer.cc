#include "server/model/pacing/call_sizer.h"

#include <algorithm>

namespace ishap::model {
namespace {

// Shorter calls would spend most of the model's time on the calls themselves.
constexpr absl::Duration kShortCall = absl::Milliseconds(10);
constexpr double kRowTimePerOverhead = 0.8;
// A usual background goes in one call.
constexpr int64_t kFirstRows = 128;
// A few rows take too little time to measure, so they say little about very many.
constexpr int64_t kMostGrowth = 8;
constexpr size_t kProposals = 4;
// About every 32nd call has one row, to measure a call's overhead. We use the minimum of eight
// measurements, so the overhead rises only after about 256 slow calls.
constexpr int kCallsPerSingle = 32;
constexpr size_t kOverheads = 8;

template <typename Item>
void KeepLast(std::deque<Item>& items, size_t most, Item item) {
  items.push_back(item);
  if (items.size() > most) items.pop_front();
}

}  // namespace

absl::Duration CallSizer::Overhead() const {
  return overheads_.empty() ? absl::ZeroDuration() : std::ranges::min(overheads_);
}

absl::Duration CallSizer::TimeForRows() const {
  return std::max(kShortCall - Overhead(), kRowTimePerOverhead * Overhead());
}

CallSizer::Proposal CallSizer::Best() const {
  return proposals_.empty() ? Proposal{kFirstRows}
                            : std::ranges::max(proposals_, {}, &Proposal::rows);
}

int64_t CallSizer::rows() const { return Best().rows; }

absl::Duration CallSizer::Expected(int64_t rows) const {
  return Overhead() + (rows - 1) * Best().per_row;
}

absl::Duration CallSizer::Pause() const {
  if (proposals_.size() < kProposals) return absl::ZeroDuration();
  // We pause for as long as we had to wait, so that other clients get back the time that they lost
  // to us. The cap keeps a model's long warm-up from causing an equally long pause.
  return std::clamp(std::ranges::min(proposals_, {}, &Proposal::late).late, absl::ZeroDuration(),
                    2 * (Overhead() + TimeForRows()));
}

bool CallSizer::TakeSingleRow() {
  if (calls_until_single_-- > 0) return false;
  calls_until_single_ = kCallsPerSingle;
  return true;
}

void CallSizer::RecordOverhead(absl::Duration taken) {
  if (overheads_.empty()) calls_until_single_ = kCallsPerSingle;
  KeepLast(overheads_, kOverheads, taken);
}

// To grow a call, we attribute all time beyond the overhead to its rows. To shrink one, we first
// subtract the time that a single row has had to wait too, since smaller calls would not shorten
// that.
CallSizer::Proposal CallSizer::Propose(const Call& call) const {
  const auto rows_if_fixed_part_is = [&](absl::Duration fixed) {
    const auto further = static_cast<double>(call.rows - 1);
    const double growth = absl::FDivDuration(
        TimeForRows(), std::max(call.taken - fixed, TimeForRows() / kMostGrowth));
    return 1 + static_cast<int64_t>(further * growth);
  };
  if (call.rows == 1) return {2};
  const int64_t rows = std::max(rows_if_fixed_part_is(Overhead()),
                                std::min(call.rows, rows_if_fixed_part_is(last_single_)));
  const absl::Duration beyond = call.taken - Overhead();
  return {rows, std::min(beyond / (call.rows - 1), TimeForRows() / std::max<int64_t>(rows - 1, 1)),
          beyond - TimeForRows()};
}

void CallSizer::Record(const Call& call) {
  // If a call is far quicker than the overhead, that was measured during a stall.
  const bool was_stalled = call.taken < Overhead() / 2;
  const bool is_small = call.rows == 1 || (call.is_probe && call.was_alone);
  if (is_small || overheads_.empty() || call.taken < Overhead()) RecordOverhead(call.taken);
  if (is_small || call.taken < last_single_) last_single_ = call.taken;
  if (was_stalled && !call.is_probe) {
    calls_until_single_ = 0;
    proposals_.clear();
  }
  if (call.is_probe || was_stalled) return;

  const Proposal proposal = Propose(call);
  // A call may be slow for having waited behind another of ours, or small for want of rows.
  const bool may_lower =
      call.was_alone && (2 * call.rows > rows() || proposal.late > absl::ZeroDuration());
  if (!may_lower && proposal.rows < rows()) return;
  // Two slow calls raise the question whether their rows were the cause.
  slow_calls_ = 4 * proposal.rows < 3 * call.rows ? slow_calls_ + 1 : 0;
  if (slow_calls_ == 2) calls_until_single_ = 0;
  KeepLast(proposals_, kProposals, proposal);
}

}  // namespace ishap::model
