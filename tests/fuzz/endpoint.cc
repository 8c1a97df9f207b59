// The input is an allow-list pattern, a line end and an endpoint.

#include "server/model/transport/allow_list.h"
#include "tests/fuzz/require.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using ishap::model::AllowList;
  using ishap::model::Endpoint;
  const std::string input = ToString(data, size);
  const size_t line_end = input.find('\n');
  const auto list = AllowList::Parse(std::vector{input.substr(0, line_end)});
  const auto endpoint = Endpoint::Parse(input.substr(line_end + 1));
  if (!endpoint.ok()) return 0;

  // What is dialled is what was matched, and holds nothing that gRPC could read another way.
  const std::string text = endpoint->ToString();
  const auto again = Endpoint::Parse(text);
  Require(again.ok() && again->GrpcTarget() == endpoint->GrpcTarget());
  Require(text.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789.:[]-_") ==
          std::string::npos);
  Require(!list.ok() || list->Allows(*again) == list->Allows(*endpoint));
  Require(AllowList::Parse(std::vector{text})->Allows(*endpoint));
  const bool loopback = text.starts_with("localhost:") || text.starts_with("[::1]:") ||
                        (endpoint->address() && text.starts_with("127."));
  Require(AllowList::Loopback().Allows(*endpoint) == loopback);
  return 0;
}
