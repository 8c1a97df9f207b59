#pragma once

#include <string>
#include <vector>

namespace ishap::model {

// Hides the secrets in a server's error, however it has escaped them for JSON, a URL or HTML, and
// also if it quotes only a long piece of one.
void RedactError(const std::vector<std::string>& secrets, std::string& text);

// Hides the secrets in a reply that is still to be parsed, without changing its length. A secret
// that is only a number or a short lower-case word is left in place, since the model's answer could
// contain the same text.
void RedactReply(const std::vector<std::string>& secrets, std::string& bytes);

}  // namespace ishap::model
