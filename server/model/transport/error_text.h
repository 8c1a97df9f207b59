#pragma once

#include <string>

namespace ishap::model {

// Shortens an error's body or message to a few lines. It keeps the cause from a stack trace. It
// keeps both ends of other long text, since some servers put the cause first and others last.
std::string GistOfError(const std::string& text);

// The text of the first XML element of this name, as it is written. Empty if there is none.
std::string ElementOf(const std::string& xml, const std::string& name);

}  // namespace ishap::model
