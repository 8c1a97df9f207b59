#pragma once

#include <span>
#include <vector>

#include "core/baseline.h"
#include "core/pace.h"

namespace ishap::core {

// Stands for the value of a row, which is known after the next Game::Settle.
enum class Ticket : uint32_t {};

using Mask = std::vector<uint8_t>;  // per feature: 1 takes the instance's value

// The values f(instance on a mask, background row elsewhere) of one instance.
//
// A stage asks for all the rows that it can name, settles them in one round trip and reads the
// answers. Each distinct row reaches the model once. Values are linked and divided by `unit()`, a
// power of two that keeps their squares in range. For one thread.
class Game {
 public:
  // A mix of the instance and one background row, changed feature by feature.
  class Cursor {
   public:
    // Starts as the background row itself.
    Cursor(Game& game, int row);

    void Flip(int feature);
    void Flip(std::span<const int> features);
    void Set(const Mask& mask);
    void SetAll(bool on);
    bool IsOn(int feature) const { return mask_[feature] != 0; }
    // False if flipping the feature cannot change the row.
    bool Matters(int feature) const;
    bool Matters(std::span<const int> features) const;

    Ticket Ask();
    Ticket AskFlipped(int feature) { return AskFlipped({&feature, 1}); }
    Ticket AskFlipped(std::span<const int> features);

   private:
    Game& game_;
    int row_;
    Mask mask_;
    std::vector<Cell> original_;
    std::vector<Cell> cells_;
  };

  // The arguments must outlive the game.
  Game(const Baseline& baseline, std::span<const Cell> instance, Model& model,
       const Control& control, Observer& observer);

  // Predicts the instance, chooses the output column and measures jitter. Call it first.
  absl::Status Start();
  // Sends what was asked for. After a failure every later call fails the same way.
  absl::Status Settle();
  // Like Settle, and fails if the model no longer answers as it did at the start.
  absl::Status SettleAndVerify();
  // Fails once the request is cancelled or out of time; for long work between round trips.
  absl::Status CheckAlive() const;

  double operator[](Ticket ticket) const { return values_[static_cast<size_t>(ticket)]; }
  // How far rounding and jitter can move a value of this size.
  double Noise(double value) const;
  // plus_a + plus_b - minus_a - minus_b, or 0 if noise explains it.
  double Contrast(Ticket plus_a, Ticket plus_b, Ticket minus_a, Ticket minus_b) const;

  // Rows that fit the budget.
  int64_t Room() const;
  // Of `wanted` rows, those that fit the budget and, in so many round trips, the deadline.
  int64_t Affordable(int64_t wanted, int round_trips);
  bool hurried() const { return hurried_; }  // whether the deadline ever cut a figure
  int64_t spent() const { return usage_.rows; }

  void EnterStage(Stage stage);
  void EndStage();
  const Baseline& baseline() const { return baseline_; }
  const Options& options() const { return baseline_.options; }
  int feature_count() const { return baseline_.schema.feature_count(); }
  int row_count() const { return baseline_.background.size(); }
  int column() const { return column_; }
  double unit() const { return unit_; }
  double prediction() const { return prediction_; }
  double base() const { return base_; }
  double background_value(int row) const { return background_values_[row]; }
  double jitter() const { return jitter_; }
  const Usage& usage() const { return usage_; }

 private:
  Ticket Ask(std::span<const Cell> row);
  void Repeat(std::span<const Cell> row);
  absl::StatusOr<Predictions> SendPending();
  absl::Status ScaleBackground(double prediction);
  absl::StatusOr<double> ValueAt(const Predictions& answer, int row, const char* whose) const;
  absl::Status Flush();

  const Baseline& baseline_;
  std::span<const Cell> instance_;
  Model& model_;
  const Control& control_;
  Observer& observer_;

  RowMap<Ticket> tickets_;
  std::vector<double> values_;
  std::vector<Cell> pending_cells_;
  std::vector<Ticket> pending_;
  int pending_repeats_ = 0;
  std::vector<Cell> conditioned_;
  absl::Status status_;

  int column_ = 0;
  double unit_ = 1;
  double prediction_ = 0;
  double base_ = 0;
  double spread_ = 0;  // the largest distance of a background value from the prediction
  std::vector<double> background_values_;
  double precision_ = 0;
  double jitter_ = 0;

  Stage stage_ = Stage::kBackground;
  absl::Time stage_start_;
  Usage usage_;
  Pace pace_;
  absl::Time last_answer_;
  bool hurried_ = false;
};

}  // namespace ishap::core
