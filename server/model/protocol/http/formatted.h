#pragma once

#include "server/model/protocol/http/openapi.h"
#include "server/model/protocol/tensors.h"

namespace ishap::model {

// A protocol whose body is rows in one of the request formats, and whose reply is plain JSON or
// CSV.
class FormattedProtocol : public Protocol {
 public:
  absl::StatusOr<std::vector<CallPlan>> Plans(const Target& target, const Description& description,
                                              std::span<const ColumnInfo> columns,
                                              const std::string& output) const override;
  WireMessage Encode(const v1::Model& model, const CallPlan& plan, Rows rows,
                     const Dictionary& texts) const override;
  absl::StatusOr<Readings> Decode(const CallPlan& plan, const WireMessage& message,
                                  int rows) const override;

 protected:
  // The bodies that the server may take, likeliest first. The binding overrides them.
  virtual std::vector<BodyShape> Shapes(const Description& description,
                                        std::span<const ColumnInfo> columns) const = 0;
  virtual std::string Path(const Target& target) const { return target.url.path; }

 private:
  bool DoublesSingleRows(const CallPlan& plan) const;
};

}  // namespace ishap::model
