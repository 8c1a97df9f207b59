#pragma once

#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>

#include "absl/status/status.h"

namespace ishap::model {

// What a model server means by a failed call. Servers use the same status code for different
// things, so the words count too.
struct Refusal {
  enum class Kind {
    kDown,          // not reachable or not ready: try again
    kOverloaded,    // try again, with less at once
    kTooManyRows,   // `limit` is the most rows, or 0 if it does not say
    kTooManyBytes,  // `limit` is the most bytes
    kTooSlow,       // it ran out of time: try again, with fewer rows if there are several
    kFixedRows,     // `limit` is the only number of rows that it takes
    kNoSuchModel,
    kNoSuchMethod,
    kDenied,
    kRejected,  // trying again cannot help
  };

  Kind kind = Kind::kRejected;
  int64_t limit = 0;

  bool is_transient() const {
    return kind == Kind::kDown || kind == Kind::kOverloaded || kind == Kind::kTooSlow;
  }
};

Refusal Interpret(const absl::Status& status);

// Whether the text has one of these lower-case phrases, in any case.
bool Mentions(const std::string& text, std::initializer_list<std::string_view> phrases);

// Whether an error of ours may mean that the model wants its rows in another format.
bool IsAboutFormat(const absl::Status& error);

// Attaches the model server's own failure to our error. WordsOfServer reads its message back.
absl::Status WithCause(absl::Status error, const absl::Status& failure);
std::string WordsOfServer(const absl::Status& error);

}  // namespace ishap::model
