#pragma once

#include "core/evaluation/evaluator.h"

namespace ishap::core {

// Whether the output looks like a probability whose interactions come mostly from its bend near 0
// and 1. It compares what single features leave unexplained on both scales, from rows that are
// known: those features alone on the first `effect_rows` background rows.
bool IsScaleBent(Evaluator& evaluator, int effect_rows);

}  // namespace ishap::core
