#pragma once

#include <cmath>
#include <map>

#include "server/model/reading/reading.h"

namespace ishap::model {

// Tells the score of one class from the score of whichever class won, which is no function that can
// be explained. It must see every reply, since a rare label may first come late.
//
// Labels that are made of one class's score divide its range among them. Winners' scores overlap
// instead, and with two classes none is below a half.
class WinningScore {
 public:
  void See(const Reading& reading);
  bool found() const { return found_; }

  // The cause and the ways out.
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
