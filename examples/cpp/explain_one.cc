// Usage: explain-one SERVER MODEL_ENDPOINT MODEL_NAME, for a model of the columns a, b and c.

#include <ishap/client.h>

#include <iostream>

int main(int argc, char** argv) {
  if (argc != 4) {
    std::cerr << "Usage: explain-one SERVER MODEL_ENDPOINT MODEL_NAME\n";
    return 2;
  }
  ishap::v1::ExplainRequest request;
  request.mutable_model()->set_endpoint(argv[2]);
  request.mutable_model()->set_name(argv[3]);
  for (const auto& [name, value] :
       {std::pair("a", 2.0), std::pair("b", 3.0), std::pair("c", 1.0)}) {
    ishap::AddFloats(*request.mutable_background(), name, {0, 1});
    ishap::AddFloats(*request.mutable_instances(), name, {value});
  }

  const ishap::Client client(argv[1]);
  const auto explanation = client.ExplainOne(request, {absl::Seconds(5), {}});
  if (!explanation.ok()) {
    std::cerr << ishap::ErrorReason(explanation.status()) << ": " << explanation.status().message()
              << '\n';
    return 1;
  }
  for (const ishap::v1::Part& part : explanation->parts()) {
    for (const std::string& feature : part.features()) std::cout << feature << ' ';
    std::cout << part.value() << '\n';
  }
  return 0;
}
