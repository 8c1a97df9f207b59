#include "core/game.h"

#include <cmath>

#include "core/output_scale.h"
#include "core/status.h"

namespace ishap::core {
namespace {

// Four values make a contrast, so its noise floor is six of its standard deviations.
constexpr double kJitterMargin = 3;
constexpr int kVerifyRows = 2;
constexpr char kMixedRow[] = "a row that mixes the instance with the background";

}  // namespace

Game::Cursor::Cursor(Game& game, int row)
    : game_(game), row_(row), mask_(game.feature_count()), original_(game.instance_.size()) {
  game.baseline_.background.Read(row, original_);
  cells_ = original_;
}

void Game::Cursor::Flip(int feature) {
  mask_[feature] ^= 1;
  const Cell* source = IsOn(feature) ? game_.instance_.data() : original_.data();
  for (const int column : game_.baseline_.schema.features[feature]) cells_[column] = source[column];
}

void Game::Cursor::Flip(std::span<const int> features) {
  for (const int feature : features) Flip(feature);
}

void Game::Cursor::Set(const Mask& mask) {
  for (int feature = 0; feature < game_.feature_count(); ++feature) {
    if (mask[feature] != mask_[feature]) Flip(feature);
  }
}

void Game::Cursor::SetAll(bool on) {
  std::ranges::fill(mask_, static_cast<uint8_t>(on));
  std::ranges::copy(on ? game_.instance_ : original_, cells_.begin());
}

bool Game::Cursor::Matters(int feature) const {
  // Under conditioning, holding a feature still moves the others even if its value stays.
  return game_.baseline_.conditioner != nullptr ||
         std::ranges::any_of(game_.baseline_.schema.features[feature], [&](int column) {
           return original_[column] != game_.instance_[column];
         });
}

bool Game::Cursor::Matters(std::span<const int> features) const {
  return std::ranges::any_of(features, [&](int feature) { return Matters(feature); });
}

Ticket Game::Cursor::Ask() {
  const Conditioner* conditioner = game_.baseline_.conditioner.get();
  if (conditioner == nullptr || !game_.status_.ok()) return game_.Ask(cells_);
  game_.conditioned_ = cells_;
  conditioner->Condition(mask_, row_, original_, game_.conditioned_);
  return game_.Ask(game_.conditioned_);
}

Ticket Game::Cursor::AskFlipped(std::span<const int> features) {
  Flip(features);
  const Ticket ticket = Ask();
  Flip(features);
  return ticket;
}

Game::Game(const Baseline& baseline, std::span<const Cell> instance, Model& model,
           const Control& control, Observer& observer)
    : baseline_(baseline),
      instance_(instance),
      model_(model),
      control_(control),
      observer_(observer),
      precision_(EffectivePrecision(baseline.predictions)),
      stage_start_(control.now() - baseline.time_taken),
      usage_(baseline.usage),
      last_answer_(control.now()) {
  tickets_.reserve(std::min<int64_t>(baseline.plan.default_effort, 1 << 15));
  pace_.Record(row_count(), baseline.time_taken);
}

absl::Status Game::Start() {
  // The instance, then repeats: background rows while there are any, and the instance again.
  std::vector<Cell> cells(instance_.size());
  const int background_repeats = std::min(row_count(), kJitterRows - 2);
  Repeat(instance_);
  for (int k = 0; k < kJitterRows; ++k) {
    if (k < background_repeats) baseline_.background.Read(k, cells);
    Repeat(k < background_repeats ? cells : instance_);
  }
  ISHAP_ASSIGN(const Predictions answer, SendPending());
  ISHAP_ASSIGN(column_, ChooseColumn(std::span(answer.values).first(answer.width), options()));
  ISHAP_ASSIGN(const double prediction, ValueAt(answer, 0, "the instance"));
  ISHAP_RETURN_IF_ERROR(ScaleBackground(prediction));
  tickets_.emplace(KeyOf(instance_), Ticket{0});
  values_.push_back(prediction_);
  // A jittery model has now given two answers for an instance that is in the background.
  if (const int twin = baseline_.background.Find(KeyOf(instance_)); twin >= 0) {
    prediction_ = values_[0] = background_values_[twin];
  }

  double squares = 0;
  for (int k = 0; k < kJitterRows; ++k) {
    ISHAP_ASSIGN(const double again, ValueAt(answer, k + 1, "a row that was sent twice"));
    squares += std::pow(again - (k < background_repeats ? background_values_[k] : prediction_), 2);
  }
  jitter_ = std::sqrt(squares / (2 * kJitterRows));
  return absl::OkStatus();
}

absl::Status Game::ScaleBackground(double prediction) {
  double largest = std::abs(prediction);
  for (int row = 0; row < row_count(); ++row) {
    ISHAP_ASSIGN(const double value, ValueAt(baseline_.predictions, row, "a background row"));
    background_values_.push_back(value);
    largest = std::max(largest, std::abs(value));
  }
  if (largest > 0) unit_ = std::ldexp(1.0, std::ilogb(largest));
  prediction_ = prediction / unit_;
  double offset = 0;  // summed around the prediction, so that a large constant costs no digits
  for (int row = 0; row < row_count(); ++row) {
    const double gap = (background_values_[row] /= unit_) - prediction_;
    offset += baseline_.background.weight(row) * gap;
    spread_ = std::max(spread_, std::abs(gap));
  }
  base_ = prediction_ + offset;
  return absl::OkStatus();
}

absl::StatusOr<double> Game::ValueAt(const Predictions& answer, int row, const char* whose) const {
  const double output = answer.values[static_cast<size_t>(row) * answer.width + column_];
  ISHAP_ASSIGN(const double value, ApplyLink(output, options().link, whose));
  return value / unit_;
}

Ticket Game::Ask(std::span<const Cell> row) {
  if (!status_.ok()) return Ticket{0};
  const RowKey key = KeyOf(row);
  const auto [entry, added] = tickets_.try_emplace(key, static_cast<Ticket>(values_.size()));
  const Ticket ticket = entry->second;
  const int known = added ? baseline_.background.Find(key) : -1;
  if (added) values_.push_back(known >= 0 ? background_values_[known] : 0);
  if (!added || known >= 0) {
    ++usage_.rows_saved;
    return ticket;
  }
  if (Room() <= 0) {
    status_ = Error(Reason::kInternal, "a stage asked for more rows than its budget");
    return ticket;
  }
  ++usage_.rows;
  pending_.push_back(ticket);
  pending_cells_.insert(pending_cells_.end(), row.begin(), row.end());
  if (pending_cells_.size() >= kMaxPendingCells) status_ = Flush();
  return ticket;
}

void Game::Repeat(std::span<const Cell> row) {
  ++usage_.rows;
  ++pending_repeats_;
  pending_cells_.insert(pending_cells_.end(), row.begin(), row.end());
}

absl::StatusOr<Predictions> Game::SendPending() {
  ISHAP_RETURN_IF_ERROR(CheckAlive());
  const int rows = static_cast<int>(pending_.size()) + pending_repeats_;
  const Batch batch{pending_cells_, rows, std::exchange(pending_repeats_, 0)};
  ISHAP_ASSIGN(Predictions answer,
               PredictChecked(model_, batch, baseline_.predictions.width, control_));
  pending_cells_.clear();
  usage_.calls += answer.calls;
  ++usage_.round_trips;
  const absl::Time now = control_.now();
  pace_.Record(rows, now - std::exchange(last_answer_, now));
  observer_.OnProgress(stage_, spent(), std::max(spent(), baseline_.plan.planned));
  return answer;
}

absl::Status Game::Flush() {
  const bool verifying = pending_repeats_ > 0;
  ISHAP_ASSIGN(const Predictions answer, SendPending());
  const int rows = static_cast<int>(pending_.size());
  for (int row = 0; row < rows; ++row) {
    ISHAP_ASSIGN(values_[static_cast<size_t>(pending_[row])], ValueAt(answer, row, kMixedRow));
  }
  pending_.clear();
  for (int k = 0; verifying && k < kVerifyRows; ++k) {
    ISHAP_ASSIGN(const double again, ValueAt(answer, rows + k, "a row that was sent twice"));
    const double before = k == 0 ? prediction_ : background_values_[0];
    // Generous, because jitter can depend on the batch in ways that the start did not see.
    if (std::abs(again - before) > 8 * Noise(before) + 0.01 * spread_) {
      return Error(Reason::kModelChanged,
                   "the model now answers a row differently than at the start, so it has changed; "
                   "send the request again");
    }
  }
  return absl::OkStatus();
}

absl::Status Game::Settle() {
  if (status_.ok() && !pending_cells_.empty()) status_ = Flush();
  return status_;
}

absl::Status Game::SettleAndVerify() {
  if (status_.ok() && Room() >= 0) {
    std::vector<Cell> cells(instance_.size());
    baseline_.background.Read(0, cells);
    Repeat(instance_);
    Repeat(cells);
  }
  return Settle();
}

absl::Status Game::CheckAlive() const {
  if (control_.cancelled()) return Error(Reason::kCancelled, "the request was cancelled");
  if (control_.now() >= control_.deadline) {
    return Error(Reason::kDeadlineExceeded,
                 "the deadline passed before there was an explanation; allow more time");
  }
  return absl::OkStatus();
}

double Game::Noise(double value) const {
  // Rounding follows the largest outputs (about 1 in our unit): small ones come from cancellation.
  double size = std::max(1.0, std::abs(value));
  // Near a probability of 1 the logit magnifies rounding.
  if (options().link == Link::kLogit) size += (1 + std::exp(value * unit_)) / (4 * unit_);
  return precision_ * size + kJitterMargin * jitter_;
}

double Game::Contrast(Ticket plus_a, Ticket plus_b, Ticket minus_a, Ticket minus_b) const {
  const Game& f = *this;
  const double contrast = (f[plus_a] - f[minus_a]) + (f[plus_b] - f[minus_b]);
  const double floor = Noise(f[plus_a]) + Noise(f[plus_b]) + Noise(f[minus_a]) + Noise(f[minus_b]);
  return std::abs(contrast) > floor ? contrast : 0;
}

void Game::EndStage() {
  const absl::Time now = control_.now();
  observer_.OnStageDone(stage_, now - std::exchange(stage_start_, now));
}

void Game::EnterStage(Stage stage) {
  EndStage();
  stage_ = stage;
}

int64_t Game::Room() const { return baseline_.plan.budget - kVerifyRows - spent(); }

int64_t Game::Affordable(int64_t wanted, int round_trips) {
  wanted = std::clamp<int64_t>(wanted, 0, std::max<int64_t>(Room(), 0));
  const absl::Time end = std::min(control_.deadline, control_.aim);
  if (end == absl::InfiniteFuture()) return wanted;
  const double in_time = pace_.RowsWithin(end - control_.now(), round_trips);
  if (in_time >= static_cast<double>(wanted)) return wanted;
  hurried_ = true;
  return static_cast<int64_t>(in_time);
}

}  // namespace ishap::core
