#include "server/request/features.h"

#include <set>

#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/tables/columns.h"

namespace ishap::request {

using text::Quote;
using text::QuoteAll;

absl::StatusOr<Features> MakeFeatures(
    std::span<const std::string> columns,
    const google::protobuf::RepeatedPtrField<v1::Group>& groups,
    const google::protobuf::RepeatedPtrField<std::string>& fixed) {
  const tables::NameIndex index(columns);
  std::vector<const v1::Group*> group_of(columns.size());
  for (const v1::Group& group : groups) {
    if (group.name().empty() || group.columns().empty()) {
      return Error(reason::kInvalidOption, "the group ", Quote(group.name()),
                   " needs a name and at least one column");
    }
    for (const std::string& name : group.columns()) {
      const int column = index.Find(name);
      if (column < 0) {
        return Error(reason::kInvalidOption, "the group ", Quote(group.name()),
                     " has the unknown column ", Quote(name), "; the columns are ",
                     QuoteAll(columns));
      }
      if (std::exchange(group_of[column], &group) != nullptr) {
        return Error(reason::kInvalidOption, "the column ", Quote(name),
                     " is listed twice in the groups; it can be in only one");
      }
    }
  }

  std::set<int> fixed_columns;
  for (const std::string& name : fixed) {
    const int column = index.Find(name);
    if (column < 0) {
      return Error(reason::kInvalidOption, "the fixed column ", Quote(name),
                   " is unknown; the columns are ", QuoteAll(columns));
    }
    if (group_of[column] != nullptr) {
      return Error(reason::kInvalidOption, "the column ", Quote(name),
                   " is fixed, so it cannot be in the group ", Quote(group_of[column]->name()));
    }
    fixed_columns.insert(column);
  }
  if (fixed_columns.size() == columns.size())
    return Error(reason::kInvalidOption, "every column is fixed, so there is nothing to explain");

  Features features{.fixed = {fixed_columns.begin(), fixed_columns.end()}};
  absl::flat_hash_map<const v1::Group*, size_t> places;
  std::set<std::string> names;
  for (int column = 0; column < std::ssize(columns); ++column) {
    if (features.IsFixed(column)) continue;
    const v1::Group* group = group_of[column];
    const size_t place = group == nullptr
                             ? features.names.size()
                             : places.try_emplace(group, features.names.size()).first->second;
    if (place == features.names.size()) {
      features.names.push_back(group == nullptr ? columns[column] : group->name());
      features.columns.emplace_back();
      if (!names.insert(features.names.back()).second) {
        return Error(reason::kInvalidOption, "two features are named ",
                     Quote(features.names.back()), "; give the group another name");
      }
    }
    features.columns[place].push_back(column);
  }
  return features;
}

absl::StatusOr<std::vector<const v1::Column*>> MatchColumns(const v1::Table& table,
                                                            std::span<const std::string> names,
                                                            const char* role, const char* source,
                                                            std::span<const std::string> ignored) {
  const tables::NameIndex index(names);
  const tables::NameIndex left_out(ignored);
  std::vector<const v1::Column*> matched(names.size());
  std::vector<std::string> unknown;
  for (const v1::Column& column : table.columns()) {
    const int place = index.Find(column.name());
    if (place < 0) {
      if (left_out.Find(column.name()) < 0) unknown.push_back(column.name());
    } else if (std::exchange(matched[place], &column) != nullptr) {
      return Error(reason::kInvalidTable, "duplicate column ", Quote(names[place]), " in the ",
                   role, "; rename or remove one");
    }
  }
  std::vector<std::string> missing;
  for (size_t place = 0; place < names.size(); ++place) {
    if (matched[place] == nullptr) missing.push_back(names[place]);
  }
  if (unknown.empty() && missing.empty()) return matched;
  return Error(reason::kInvalidTable, "the columns of the ", role, " differ from ", source, ":",
               unknown.empty() ? "" : " unknown " + QuoteAll(unknown) + ";",
               missing.empty() ? "" : " missing " + QuoteAll(missing) + ";",
               " rename or add columns, or drop what is not a feature (--drop)");
}

}  // namespace ishap::request
