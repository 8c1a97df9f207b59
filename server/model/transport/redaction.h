#pragma once

#include <string>
#include <vector>

namespace ishap::model {

// Hides the secrets in a server's error, however it has escaped them for JSON, a URL or HTML, and
// also if it quotes only a long piece of one.
void RedactError(const std::vector<std::string>& secrets, std::string& text);

// Hides them in a reply that is still to be parsed, and keeps its length. A secret that is a short
// word in lower case or a mere number stays, since the model's answer could hold the same by
// chance.
void RedactReply(const std::vector<std::string>& secrets, std::string& bytes);

}  // namespace ishap::model
