"""Explains a Hugging Face pipeline's verdict on a text. Usage: sentiment.py [TEXT] > page.html"""

import sys

from transformers import pipeline

from ishap_client import explain

classifier = pipeline(model="distilbert/distilbert-base-uncased-finetuned-sst-2-english")
text = sys.argv[1] if len(sys.argv) > 1 else "The food was not bad at all, but we waited an hour."

# This model is sure of nearly everything, so its log-odds say more than its probability.
explanation = explain(classifier, text, link="logit")
print(explanation.render("table"), file=sys.stderr)
print(explanation.render("html"))
