#pragma once

#include <cmath>
#include <map>

#include "server/model/reading/reading.h"

namespace ishap::model {

// Detects a model that returns the score of whichever class won. Such a score means something else
// in each row, so it cannot be explained. This class must see every reply, since a rare label may
// appear late.
//
// If the score is always that of one class, each label has its own range of scores. If it is the
// winner's, the labels' ranges overlap, and with two classes no score is below one half.
class WinningScore {
 public:
  void See(const Reading& reading);
  bool found() const { return found_; }

  // An error message with the cause and what the user can do.
  static std::string Describe(const Choice& choice, const std::string& name);

 private:
  struct Range {
    double low;
    double high;
  };

  bool Overlap() const;

  std::map<std::string, Range> ranges_;  // by label
  Range all_{INFINITY, -INFINITY};
  int64_t rows_ = 0;
  bool found_ = false;
};

}  // namespace ishap::model
