#pragma once

#include <vector>

#include "core/game.h"

namespace ishap::core {

// v(S) row by row: what each of some feature sets gains alone on a range of background rows.
class SoloValues {
 public:
  // Asks for the rows; read the values after the game has settled.
  SoloValues(Game& game, const Partition& sets, int first_row, int end_row);

  double At(int row, int set) const {
    return game_[tickets_[(row - first_row_) * set_count_ + set]] - game_.background_value(row);
  }

  // v(S), for a range that starts at row 0 and is `sample`.
  double Mean(int set, const Sample& sample) const;

  // What the sets, if they are a partition, leave unexplained on this row; 0 if noise explains it.
  double Gap(int row) const;

 private:
  const Game& game_;
  size_t set_count_;
  int first_row_;
  std::vector<Ticket> tickets_;
};

}  // namespace ishap::core
