#pragma once

#include <optional>
#include <span>
#include <string>

#include "absl/status/statusor.h"
#include "ishap/v1/explain.pb.h"

namespace ishap::language {

// Fails if a message has a form that no server would accept.
absl::Status CheckMessages(const v1::Chat& chat);

// A chat whose placeholders stand for the columns of a request.
class ChatTemplate {
 public:
  // Fails if a column would not reach the model, since it could then not be explained.
  static absl::StatusOr<ChatTemplate> Make(v1::Chat chat, std::span<const std::string> columns);

  // Replaces each placeholder with its column's text. Braces inside those texts are left as they
  // are.
  v1::Chat Fill(std::span<const std::string> texts) const;

  std::optional<int> answer_column() const { return answer_column_; }

 private:
  v1::Chat chat_;
  std::vector<std::string> placeholders_;  // by column
  std::optional<int> answer_column_;
};

}  // namespace ishap::language
