#pragma once

#include <deque>

#include "server/model/protocol/http/json.h"

namespace ishap::model {

// A position in a JSON reply. It points to one value at first, and to one value for each row once
// it has entered the list of rows. A string that itself holds JSON is parsed too.
class JsonCursor {
 public:
  // Values that are made on the way go into `store`, which like `whole` must outlive all cursors.
  JsonCursor(const Json& whole, int rows, bool one_row, std::deque<Json>& store);

  // Moves to the member or item `token`. On a list, a name is looked up in each item.
  absl::StatusOr<JsonCursor> Enter(const std::string& token) const;
  absl::StatusOr<JsonCursor> Follow(const std::string& pointer) const;

  // Goes into the list of rows, and into lists that only wrap an object. A row's list of records or
  // pairs, such as labels with their scores, becomes one object with a list for each name.
  absl::Status Open();

  const Json& first() const { return *values_[0]; }
  const std::vector<const Json*>& values() const { return values_; }
  bool by_row() const { return by_row_ || rows_ == 1; }
  // Whether Open made this object from a list of records, so that its lists correspond item by
  // item.
  bool is_zipped() const { return is_zipped_; }
  const std::string& pointer() const { return pointer_; }
  const std::string& name() const { return name_; }
  // For messages.
  std::string Where() const;
  absl::Status NotOnePerRow() const;

 private:
  void ParseTexts();
  void EnterItems();
  void Zip();

  std::vector<const Json*> values_;
  int rows_;
  bool by_row_;
  bool is_zipped_ = false;
  std::deque<Json>* store_;
  std::string pointer_;
  std::string name_;
};

// The first item of nested lists that is no list itself.
const Json& FirstLeaf(const Json& value);

// An object's keys, sorted as class names are (see SortClasses).
std::vector<std::string> NamesOf(const Json& object);

}  // namespace ishap::model
