#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "server/split/text/text_units.h"

// Many models read only the start of a long text. Deleting words then brings others into view, and
// those would be blamed for a prediction that was made without them.
namespace ishap::split {

// Gives the model's outputs for each text, or nothing if the model cannot be asked.
using AskAboutTexts = std::function<std::optional<std::vector<std::vector<double>>>(
    std::span<const std::string> texts)>;

// Returns a number of words after which the model reads nothing, if there is one. It never sends a
// text with more words than `text` has. A model that reacts to the last word is called only once.
std::optional<int> FindReadLimit(std::string_view text, std::span<const Range> words,
                                 const AskAboutTexts& ask);

}  // namespace ishap::split
