#pragma once

#include "server/model/protocol/bound_table.h"
#include "server/model/session.h"

namespace ishap::model {

// What a request wants to send to the model, and to get from it.
struct Offer {
  Columns background;
  Columns instances;  // the same columns, or none
  std::string output;
  std::optional<int64_t> max_rows;
  std::vector<int> fixed;  // columns in which the model may see only the instances' values
};

// Checks the model under a contract that still gives every reading of a reply, and chooses one of
// them. It gives none if there is nothing to explain.
using ReadingChooser =
    std::function<absl::StatusOr<std::optional<Choice>>(const SharedContract& draft)>;

// Finds the protocol, the layout of the rows and the output. Where the metadata and the binding
// leave those open, it tries two rows. Only a refusal that may be about the format leads to another
// trial. Any other failure ends the negotiation, and leaves nothing behind.
absl::StatusOr<SharedContract> Negotiate(Session& session, const Offer& offer,
                                         const ReadingChooser& choose);

// These only ask questions, and send no rows.
absl::StatusOr<Description> DescribeModel(Session& session);
absl::Status CheckHealth(Session& session);

}  // namespace ishap::model
