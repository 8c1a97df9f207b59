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

// Checks the model, and chooses the reading of its replies that will be explained. Under the
// `draft` contract, a reply still gives all its readings. Returns nothing if there is nothing to
// explain.
using ReadingChooser =
    std::function<absl::StatusOr<std::optional<Choice>>(const SharedContract& draft)>;

// Finds the protocol, the layout of the rows and the output. If the metadata and the binding leave
// several formats possible, it tries each with two rows. It moves on to the next format only after
// a refusal that may be about the format. Any other failure ends the negotiation.
absl::StatusOr<SharedContract> Negotiate(Session& session, const Offer& offer,
                                         const ReadingChooser& choose);

// These request only metadata, and send no rows.
absl::StatusOr<Description> DescribeModel(Session& session);
absl::Status CheckHealth(Session& session);

}  // namespace ishap::model
