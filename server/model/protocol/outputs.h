#pragma once

#include "server/model/protocol/protocol.h"

namespace ishap::model {

// The output tensors of one reply, whose contents are only unpacked on demand.
class Outputs {
 public:
  virtual ~Outputs() = default;

  // Reads the tensor that the plan has chosen or asks for. If there is none, it reads all tensors.
  absl::StatusOr<Readings> Read(const CallPlan& plan, int rows) const;
  // The named tensor as texts; empty if there is none.
  std::vector<std::string> Labels(const std::string& name) const;

 protected:
  // `count` is the number of cells that the output's shape declares.
  virtual std::vector<double> Numbers(size_t output, size_t count) const = 0;
  virtual std::vector<std::string> Texts(size_t output) const = 0;
  virtual std::vector<std::string> ClassNames(size_t /*output*/) const { return {}; }
  // Whether the named columns are a record's fields, which need not be classes.
  virtual bool HoldsFields(size_t /*output*/) const { return false; }

  std::vector<TensorSpec> specs_;
  std::string version_;

 private:
  absl::StatusOr<Readings> ReadOne(size_t output, const CallPlan& plan, int rows) const;
  Readings WithFields(Reading record, const CallPlan& plan) const;
  void AddLabels(Reading& reading) const;
};

// Fails unless a model with these outputs has the wanted one.
absl::Status CheckHasOutput(std::span<const TensorSpec> outputs, const std::string& wanted);

}  // namespace ishap::model
