"""Small models of text whose parts are known."""

import re


def sentiment(texts):
    """A "not" turns "good" around, and each "cheap" adds 1."""
    words = [re.findall(r"[\w']+", text.lower()) for text in texts]
    return [(2.0 - 5 * ("not" in each)) * ("good" in each) + each.count("cheap") for each in words]


def parts_of(explanation):
    """Those with a value, each as its features' names joined by "+"."""
    values = {"+".join(part.features): round(part.value, 4) for part in explanation.parts}
    return {name: value for name, value in values.items() if value}


NEGATION, ITS_PARTS = "Not good, but cheap.", {"text[0]+text[1]": -3, "text[3]": 1}
