#include "examples/demo_model/booster.h"

#include <xgboost/c_api.h>

#include <cmath>
#include <map>
#include <numeric>
#include <set>

#include "absl/strings/str_format.h"
#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/tables/columns.h"

namespace ishap::demo {
namespace {

constexpr size_t kMostClasses = 50;
constexpr float kMissing = std::numeric_limits<float>::quiet_NaN();

absl::Status Checked(int code) {
  if (code == 0) return absl::OkStatus();
  const std::string message = XGBGetLastError();
  return absl::InvalidArgumentError("XGBoost: " + message.substr(0, message.find('\n')));
}

float NumberAt(const v1::Column& column, int row, const std::optional<Categories>& categories) {
  if (categories) return categories->CodeOf(tables::DisplayValue(column, row));
  const tables::Value value = tables::ValueAt(column, row);
  if (const auto* number = std::get_if<double>(&value)) return static_cast<float>(*number);
  if (const auto* integer = std::get_if<int64_t>(&value)) return static_cast<float>(*integer);
  const auto* boolean = std::get_if<bool>(&value);
  return boolean == nullptr ? kMissing : static_cast<float>(*boolean);
}

}  // namespace

Categories::Categories(const v1::Column& column) {
  std::set<std::string> distinct;
  for (int row = 0; row < tables::RowCount(column); ++row)
    distinct.insert(tables::DisplayValue(column, row));
  distinct.erase("");
  texts_.assign(distinct.begin(), distinct.end());
}

float Categories::CodeOf(std::string_view text) const {
  const auto found = std::lower_bound(texts_.begin(), texts_.end(), text);
  return found == texts_.end() || *found != text ? kMissing
                                                 : static_cast<float>(found - texts_.begin());
}

absl::StatusOr<Booster> Booster::Train(const v1::Table& features, const v1::Column& target,
                                       int trees) {
  Booster booster;
  for (const v1::Column& column : features.columns()) {
    booster.features_.push_back(
        {column.name(), column.has_texts() ? std::optional(Categories(column)) : std::nullopt});
  }
  std::optional<Categories> classes(target);
  const size_t count = classes->texts().size();
  if (count < 2 || (target.has_texts() && count > kMostClasses)) {
    return Error(reason::kInvalidTable, "the target ", text::Quote(target.name()), " has ", count,
                 " distinct value(s); it must be numbers that vary, or 2 to ", kMostClasses,
                 " classes");
  }
  std::string objective = "reg:squarederror";
  booster.output_name_ = target.name();
  if (count == 2) {
    objective = "binary:logistic";
    booster.output_name_ = absl::StrCat("P(", target.name(), " = ", classes->texts()[1], ")");
  } else if (target.has_texts()) {
    objective = "multi:softprob";
    booster.output_name_ =
        absl::StrCat("P(", target.name(), " = ", text::QuoteAll(classes->texts()), ")");
    booster.output_width_ = static_cast<int>(count);
  } else {
    classes.reset();
  }

  std::vector<float> rows;
  std::vector<float> labels;
  for (int row = 0; row < tables::RowCount(target); ++row) {
    const float label = NumberAt(target, row, classes);
    if (std::isnan(label)) continue;
    labels.push_back(label);
    for (int k = 0; k < features.columns_size(); ++k)
      rows.push_back(NumberAt(features.columns(k), row, booster.features_[k].categories));
  }
  ISHAP_RETURN_IF_ERROR(booster.Fit(rows, labels, objective, trees));
  return booster;
}

absl::Status Booster::Fit(std::span<const float> rows, std::span<const float> labels,
                          const std::string& objective, int trees) {
  DMatrixHandle data = nullptr;
  ISHAP_RETURN_IF_ERROR(Checked(
      XGDMatrixCreateFromMat(rows.data(), labels.size(), features_.size(), kMissing, &data)));
  const std::shared_ptr<void> owner(data, XGDMatrixFree);
  ISHAP_RETURN_IF_ERROR(
      Checked(XGDMatrixSetFloatInfo(data, "label", labels.data(), labels.size())));
  BoosterHandle handle = nullptr;
  ISHAP_RETURN_IF_ERROR(Checked(XGBoosterCreate(&data, 1, &handle)));
  handle_ = {handle, XGBoosterFree};

  // One thread per call: the server runs several calls at once.
  std::map<std::string, std::string> parameters{
      {"objective", objective}, {"eta", "0.1"}, {"tree_method", "hist"}, {"nthread", "1"}};
  if (output_width_ > 1) parameters["num_class"] = std::to_string(output_width_);
  if (objective.starts_with("reg:")) {
    parameters["base_score"] = text::FormatNumber(
        std::accumulate(labels.begin(), labels.end(), 0.0) / static_cast<double>(labels.size()));
  }
  for (const auto& [name, value] : parameters)
    ISHAP_RETURN_IF_ERROR(Checked(XGBoosterSetParam(handle, name.c_str(), value.c_str())));
  for (int tree = 0; tree < trees; ++tree)
    ISHAP_RETURN_IF_ERROR(Checked(XGBoosterUpdateOneIter(handle, tree, data)));
  return absl::OkStatus();
}

absl::StatusOr<std::vector<float>> Booster::Predict(std::span<const float> rows) const {
  const size_t count = rows.size() / features_.size();
  const std::string array =
      absl::StrFormat(R"({"data":[%d,true],"shape":[%d,%d],"typestr":"<f4","version":3})",
                      reinterpret_cast<uintptr_t>(rows.data()), count, features_.size());
  constexpr char kSettings[] =
      R"({"type":0,"training":false,"iteration_begin":0,"iteration_end":0,"strict_shape":true,"missing":NaN,"cache_id":0})";
  const bst_ulong* shape = nullptr;
  bst_ulong dimensions = 0;
  const float* result = nullptr;
  ISHAP_RETURN_IF_ERROR(Checked(XGBoosterPredictFromDense(handle_.get(), array.c_str(), kSettings,
                                                          nullptr, &shape, &dimensions, &result)));
  return std::vector<float>(result, result + count * output_width_);
}

}  // namespace ishap::demo
