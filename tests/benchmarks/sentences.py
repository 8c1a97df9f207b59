"""Records DistilBERT's log-odds of POSITIVE for every subset of some sentences' words.

The text benchmark reads the record, so that its peers need not share a Python with PyTorch.
"""

import json
import sys
from itertools import compress, product

import numpy as np

from support.programs import ROOT

MODEL = "distilbert/distilbert-base-uncased-finetuned-sst-2-english"
RECORD = ROOT / "build/text-benchmark.json"
# Written for this benchmark by a language model, and not used for tuning. Each has more than
# eight words, since ishap computes the values of shorter ones exactly.
SENTENCES = """\
the room was small but clean and very quiet
it never gets boring and never feels too long
not a single joke in this comedy really lands
the battery died after two days of light use
far from perfect although i loved every minute here
we expected a disaster and got a lovely evening instead
the staff did not seem to care about our problem
this book is less dull than its cover would suggest
good ideas are wasted on a script with no heart
the update fixed one bug and broke three other things
no one could call this warm and funny show a failure
the seats were hard but the music made up for it
i wanted to like it but the characters left me cold
support answered quickly and solved my problem without any further fuss
it is too loud too long and not nearly as clever either
after a weak start the series turns into something quite wonderful indeed""".splitlines()


def subsets(count):
    """Row k holds the bits of k, the lowest first."""
    return np.array(list(product((0, 1), repeat=count)))[:, ::-1]


def predict_all(texts):
    import torch
    from transformers import AutoModelForSequenceClassification, AutoTokenizer

    tokenizer = AutoTokenizer.from_pretrained(MODEL)
    model = AutoModelForSequenceClassification.from_pretrained(MODEL).eval()
    texts, known = sorted(texts, key=len), {}
    for start in range(0, len(texts), 256):
        print(f"\rPredicted {start} of {len(texts)} texts", end="", file=sys.stderr)
        batch = texts[start : start + 256]
        with torch.no_grad():
            logits = model(**tokenizer(batch, padding=True, return_tensors="pt")).logits
        known |= zip(batch, (logits[:, 1] - logits[:, 0]).tolist(), strict=True)
    print(file=sys.stderr)
    return known


def texts_of(words):
    return [" ".join(compress(words, shown)) for shown in subsets(len(words))]


if __name__ == "__main__":
    known = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    if lacking := {text for each in SENTENCES for text in texts_of(each.split())} - set(known):
        RECORD.write_text(json.dumps(known | predict_all(lacking)))
