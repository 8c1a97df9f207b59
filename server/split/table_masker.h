#pragma once

#include "server/split/masker.h"

namespace ishap::split {

// The plain case, in which no column is split.
std::unique_ptr<Masking> MaskTable(Tables tables);

}  // namespace ishap::split
