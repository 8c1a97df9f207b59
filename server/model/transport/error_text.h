#pragma once

#include <string>

namespace ishap::model {

// An error's body or message in a few lines. Of a stack trace only the cause is kept, and of other
// long text both ends, since some servers put the cause first and others last.
std::string GistOfError(const std::string& text);

// The text of the first XML element of this name, as it is written. Empty if there is none.
std::string ElementOf(const std::string& xml, const std::string& name);

}  // namespace ishap::model
