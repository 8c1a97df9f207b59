#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "ishap/v1/explain.pb.h"

namespace ishap::demo {

// Gives each distinct text of a column a number.
class Categories {
 public:
  explicit Categories(const v1::Column& column);

  // NaN for a text that it has not seen.
  float CodeOf(std::string_view text) const;
  const std::vector<std::string>& texts() const { return texts_; }

 private:
  std::vector<std::string> texts_;  // sorted
};

// An XGBoost model: a classifier if the target is text or has two values, else a regressor.
class Booster {
 public:
  struct Feature {
    std::string name;
    std::optional<Categories> categories;  // for text
  };

  // Rows without a target are left out.
  static absl::StatusOr<Booster> Train(const v1::Table& features, const v1::Column& target,
                                       int trees);

  // `rows` holds one float per feature for each row. Safe to call from several threads.
  absl::StatusOr<std::vector<float>> Predict(std::span<const float> rows) const;

  const std::vector<Feature>& features() const { return features_; }
  const std::string& output_name() const { return output_name_; }
  int output_width() const { return output_width_; }

 private:
  absl::Status Fit(std::span<const float> rows, std::span<const float> labels,
                   const std::string& objective, int trees);

  std::shared_ptr<void> handle_;
  std::vector<Feature> features_;
  std::string output_name_;
  int output_width_ = 1;
};

}  // namespace ishap::demo
