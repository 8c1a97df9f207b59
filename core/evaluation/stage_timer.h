#pragma once

#include <utility>

#include "core/control.h"

namespace ishap::core {

// Tells the observer how long each stage took.
class StageTimer {
 public:
  // The background took `so_far` before this instance began.
  StageTimer(const Control& control, Observer& observer, absl::Duration so_far)
      : control_(control), observer_(observer), start_(control.now() - so_far) {}

  void End() {
    const absl::Time now = control_.now();
    observer_.OnStageDone(stage_, now - std::exchange(start_, now));
  }
  void Enter(Stage stage) {
    End();
    stage_ = stage;
  }
  Stage stage() const { return stage_; }

 private:
  const Control& control_;
  Observer& observer_;
  Stage stage_ = Stage::kBackground;
  absl::Time start_;
};

}  // namespace ishap::core
