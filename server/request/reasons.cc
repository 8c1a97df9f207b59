#include "server/request/reasons.h"

#include <set>

#include "core/base/text/display.h"
#include "core/base/text/unicode.h"
#include "server/errors.h"
#include "server/tables/columns.h"

namespace ishap::request {
namespace {

// Regulation B's commentary says that more reasons are unlikely to help the applicant.
constexpr int kUsualReasons = 4;
constexpr int kNoCode = -1;

template <typename... Words>
absl::Status FaultOfTable(const std::string& key, const Words&... words) {
  return Error(reason::kInvalidOption, "reasons.", key, ": ", words...);
}

// Gives each column its code, and fails where one has two.
absl::StatusOr<std::vector<int>> CodesOfColumns(const v1::ReasonTable& table,
                                                std::span<const std::string> columns,
                                                const Features& features) {
  const tables::NameIndex by_column(columns);
  const tables::NameIndex by_feature(features.names);
  std::vector<int> codes(columns.size(), kNoCode);
  for (int code = 0; code < table.codes_size(); ++code) {
    for (int place = 0; const std::string& name : table.codes(code).columns()) {
      const std::string key = absl::StrCat("codes.", code, ".columns.", place++);
      std::vector<int> named{by_column.Find(name)};
      if (named[0] < 0 && by_feature.Find(name) >= 0)
        named = features.columns[by_feature.Find(name)];
      if (named[0] < 0) {
        return FaultOfTable(key, "there is no column ", text::Quote(name), "; the columns are ",
                            text::QuoteAll(columns));
      }
      for (const int column : named) {
        if (features.IsFixed(column))
          return FaultOfTable(key, text::Quote(name), " is fixed, so it could never be a reason");
        if (const int other = std::exchange(codes[column], code); other != kNoCode) {
          return FaultOfTable(key, text::Quote(columns[column]), " has the code ",
                              text::Quote(table.codes(other).code()), " already");
        }
      }
    }
  }
  return codes;
}

}  // namespace

absl::Status CheckCodes(const v1::ReasonTable& table) {
  if (table.adverse() != "high" && table.adverse() != "low") {
    return FaultOfTable("adverse",
                        "write 'high' if a higher output is worse, as a risk is, or 'low' if a "
                        "lower one is, as a credit score is");
  }
  if (table.has_count() && table.count() < 1) return FaultOfTable("count", "must be at least 1");
  if (table.codes().empty()) return FaultOfTable("codes", "missing; list at least one");
  std::set<std::string_view> seen;
  for (int place = 0; const v1::ReasonCode& code : table.codes()) {
    const std::string key = absl::StrCat("codes.", place++, ".");
    if (text::Trim(code.code()).empty()) return FaultOfTable(key + "code", "missing");
    if (!seen.insert(code.code()).second) {
      return FaultOfTable(key + "code", text::Quote(code.code()),
                          " is given twice; list all its columns in one entry");
    }
    if (text::Trim(code.text()).empty()) return FaultOfTable(key + "text", "missing");
    if (code.columns().empty()) return FaultOfTable(key + "columns", "missing; list at least one");
  }
  return absl::OkStatus();
}

absl::StatusOr<Codes> MatchCodes(const v1::ReasonTable& table, std::span<const std::string> columns,
                                 const Features& features) {
  ISHAP_RETURN_IF_ERROR(CheckCodes(table));
  ISHAP_ASSIGN(const std::vector<int> code_of, CodesOfColumns(table, columns, features));
  const int count = std::min(table.has_count() ? table.count() : kUsualReasons, table.codes_size());
  Codes codes{table,
              std::vector<std::vector<int>>(table.codes_size()),
              {.low_is_adverse = table.adverse() == "low", .count = count}};
  codes.table.set_count(count);
  std::vector<std::string> uncoded;
  for (int column = 0; column < std::ssize(columns); ++column) {
    if (code_of[column] != kNoCode) codes.columns[code_of[column]].push_back(column);
    if (code_of[column] == kNoCode && !features.IsFixed(column)) uncoded.push_back(columns[column]);
  }
  if (!uncoded.empty()) {
    return FaultOfTable("codes", "no code has ", text::QuoteAll(uncoded),
                        "; every column needs a code or must be fixed, so that no reason can be "
                        "left out");
  }
  for (size_t feature = 0; feature < features.names.size(); ++feature) {
    const std::vector<int>& members = features.columns[feature];
    for (const int column : members) {
      if (code_of[column] == code_of[members[0]]) continue;
      return FaultOfTable(absl::StrCat("codes.", code_of[column], ".columns"),
                          "the columns of the group ", text::Quote(features.names[feature]),
                          " move together, so they need one code");
    }
  }
  return codes;
}

}  // namespace ishap::request
