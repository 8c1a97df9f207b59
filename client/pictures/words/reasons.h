#pragma once

#include <string>

#include "ishap/v1/explain.pb.h"

// What pictures say of reason codes and of fixed columns. None of this text is escaped.
namespace ishap::pictures {

// Whether reasons were asked for. There may be none all the same.
inline bool HasReasonTable(const v1::Explanation& explanation) {
  return !explanation.record().reasons_digest().empty() || !explanation.reasons().empty();
}

// A note that the list is empty, or on what "tied" means. It is empty if neither applies.
std::string NoteOnReasons(const v1::Explanation& explanation);

// "Held fixed in every row, and so in the average too: product = car loan." Empty if nothing is.
std::string Context(const v1::Explanation& explanation);

}  // namespace ishap::pictures
