#include "server/language/chat_template.h"

#include "absl/strings/str_replace.h"
#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/tables/columns.h"

namespace ishap::language {
namespace {

std::string PlaceholderOf(const std::string& column) { return "{" + column + "}"; }

bool Shows(const v1::Chat& chat, const std::string& column) {
  return std::ranges::any_of(chat.messages(), [&](const v1::ChatMessage& message) {
    return message.content().find(PlaceholderOf(column)) != std::string::npos;
  });
}

}  // namespace

absl::Status CheckMessages(const v1::Chat& chat) {
  if (std::ranges::count(chat.messages(), "", &v1::ChatMessage::role) > 0)
    return Error(reason::kInvalidModelReference, "each message needs a role, such as 'user'");
  if (!Shows(chat, tables::kAnswerColumn)) return absl::OkStatus();
  return Error(reason::kInvalidModelReference,
               "the messages must not hold {answer}, since the answer is scored after them");
}

absl::StatusOr<ChatTemplate> ChatTemplate::Make(v1::Chat chat,
                                                std::span<const std::string> columns) {
  ISHAP_RETURN_IF_ERROR(CheckMessages(chat));
  const auto has = [&](const char* name) { return std::ranges::count(columns, name) > 0; };
  if (chat.messages().empty()) {
    v1::ChatMessage& usual = *chat.add_messages();
    usual.set_role("user");
    usual.set_content(has(tables::kPassagesColumn) ? "{passages}\n\nQuestion: {question}"
                                                   : "{question}");
  }
  for (const char* name : {tables::kQuestionColumn, tables::kPassagesColumn}) {
    if (Shows(chat, name) && !has(name)) {
      return Error(reason::kInvalidTable, "the messages hold ", PlaceholderOf(name),
                   ", but the instances have only ", text::QuoteAll(columns));
    }
  }
  ChatTemplate made;
  for (const std::string& name : columns) {
    if (name == tables::kAnswerColumn) {
      made.answer_column_ = static_cast<int>(made.placeholders_.size());
    } else if (!Shows(chat, name)) {
      return Error(reason::kInvalidTable, "no message holds ", text::Quote(PlaceholderOf(name)),
                   ", so the model would never see that column; add it to the messages, or drop "
                   "the column (--drop)");
    }
    made.placeholders_.push_back(PlaceholderOf(name));
  }
  made.chat_ = std::move(chat);
  return made;
}

v1::Chat ChatTemplate::Fill(std::span<const std::string> texts) const {
  std::vector<std::pair<absl::string_view, absl::string_view>> replacements;
  for (size_t k = 0; k < texts.size(); ++k) replacements.emplace_back(placeholders_[k], texts[k]);
  v1::Chat filled = chat_;
  for (v1::ChatMessage& message : *filled.mutable_messages())
    absl::StrReplaceAll(replacements, message.mutable_content());
  return filled;
}

}  // namespace ishap::language
