#pragma once

#include <functional>

#include "core/surrogate/kernel.h"

namespace ishap::core {

// Moves the kernel's parameters toward those under which the answers are likeliest, which is to
// maximise the marginal likelihood (Rasmussen and Williams, 2006, chapter 5). A prior keeps the
// features' relevances near each other unless the answers say otherwise.
//
// The answers must have a mean of 0. Training ends when a step gains little, after a bounded number
// of steps, or when `may_go_on` says no, which is asked before each step.
Kernel Train(Kernel kernel, const MixedRows& rows, const Eigen::VectorXd& answers,
             const Tuning& tuning, const std::function<bool()>& may_go_on);

}  // namespace ishap::core
