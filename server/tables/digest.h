#pragma once

#include <span>
#include <string>
#include <vector>

#include "server/tables/columns.h"

// Digests of what tables hold. They do not depend on how it was sent: 1, 1.0 and true are one
// value. Null columns are passed over.
namespace ishap::tables {

// SHA-256, in hexadecimal.
std::string Digest(std::string_view bytes);

std::string DigestOfRow(std::span<const v1::Column* const> columns, int row);

// Identifies a table regardless of the order of its rows.
struct Fingerprint {
  std::vector<int> order;  // the rows' numbers, sorted by their contents
  std::string digest;      // of the columns' names, and of the rows in that order
};

// `weights` is empty, or has one for each row.
Fingerprint FingerprintOf(std::span<const v1::Column* const> columns, int rows,
                          std::span<const double> weights);

}  // namespace ishap::tables
