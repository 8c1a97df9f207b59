// The input is an allow-list pattern, a line end and a URL.

#include "server/model/transport/allow_list.h"
#include "tests/fuzz/require.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using ishap::model::AllowList;
  using ishap::model::Url;
  const std::string input = ToString(data, size);
  const size_t line_end = input.find('\n');
  const auto list = AllowList::Parse(std::vector{input.substr(0, line_end)});
  const auto url = Url::Parse(input.substr(line_end + 1));
  if (!url.ok()) return 0;

  // What is called is what was matched, and holds nothing that a server could read another way.
  Require(ishap::model::NormalizePath(url->path) == url->path);
  for (const char* piece :
       {"//", "/./", "/../", "\\", ";", " ", "\r", "?", "#", "%2F", "%2E", "%25"})
    Require(url->path.find(piece) == std::string::npos);
  Require(!url->path.ends_with("/.."));
  const auto again = Url::Parse(url->ToString());
  Require(!again.ok() || !list.ok() || list->Allows(*again) == list->Allows(*url));
  Require(!AllowList::Parse(std::vector<std::string>{"*:*"})->Allows(*url));
  return 0;
}
