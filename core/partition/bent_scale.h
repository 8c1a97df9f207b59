#pragma once

#include "core/evaluation/evaluator.h"

namespace ishap::core {

// Whether the output looks like a probability whose interactions come mostly from the sigmoid's
// curve near 0 and 1. It compares how much the single features leave unexplained as probabilities
// and as log-odds. That needs no new rows, since each feature's effect is known on the first
// `effect_rows` background rows.
bool IsScaleBent(Evaluator& evaluator, int effect_rows);

}  // namespace ishap::core
