"""The sources of generated answers, beside ContextCite's method and leaving one passage out.

All methods ask the same SmolLM2. Its answers are kept in build/, since they take half an hour.
"""

import shelve
from itertools import compress

import numpy as np
import pandas as pd
import torch
from scipy.stats import spearmanr
from sklearn.linear_model import Lasso
from sklearn.metrics import r2_score
from sklearn.preprocessing import StandardScaler
from transformers import AutoModelForCausalLM, AutoTokenizer

import core_library
from ishap_client import Model, explain_answer
from questions import PASSAGE_COUNT, questions
from report import print_table, progress
from support.language_servers import NAME, Sglang
from support.programs import ROOT

MODEL = "HuggingFaceTB/SmolLM2-135M-Instruct"
ROWS, HELD_OUT_ROWS, DROPPED = 64, 48, (1, 3, 5)
MESSAGES = [
    {"role": "system", "content": "Answer briefly."},
    {"role": "user", "content": "{passages}\n\nQuestion: {question}"},
]


class LanguageModel:
    """The real model, in the form that the mock of SGLang takes."""

    context = 8192

    def __init__(self, record):
        self.tokenizer = AutoTokenizer.from_pretrained(MODEL)
        self.network = AutoModelForCausalLM.from_pretrained(MODEL, torch_dtype=torch.float32).eval()
        self.record, self.prompts = record, []

    def template(self, messages):
        self.prompts.append(messages[-1]["content"])
        return self.tokenizer.apply_chat_template(
            messages, add_generation_prompt=True, tokenize=False
        )

    def tokenize(self, text):
        return self.tokenizer(text, add_special_tokens=False)["input_ids"]

    def scores(self, ids, start):
        if (key := str((ids, start))) not in self.record:
            with torch.no_grad():
                states = self.network.model(torch.tensor([ids]), use_cache=False)[0]
                scores = self.network.lm_head(states[0, start - 1 : -1]).log_softmax(-1)
            self.record[key] = scores[range(len(ids) - start), ids[start:]].tolist()
        return self.record[key]

    def log_probabilities(self, question, masks):
        """Of the answer, with the passages that each mask shows."""
        found = []
        for mask in masks:
            shown = "\n\n".join(compress(question.passages, mask))
            content = MESSAGES[1]["content"].format(passages=shown, question=question.text)
            prompt = self.tokenize(
                self.template([MESSAGES[0], {**MESSAGES[1], "content": content}])
            )
            found.append(sum(self.scores(prompt + self.tokenize(question.answer), len(prompt))))
        return np.array(found)


# Each method gives a weight for each passage, and a function that predicts other masks.
def ishap(model, question, _):
    model.prompts.clear()
    with Sglang(model) as server:
        found = explain_answer(
            *(Model(server.url, NAME), question.text, question.passages, question.answer),
            messages=MESSAGES,
            max_rows=ROWS,
            progress=False,
        )
    names = [f"passages[{k}]" for k in range(PASSAGE_COUNT)]
    parts = [[names.index(name) for name in part.features] for part in found.parts]
    masks = np.unique([[p in text for p in question.passages] for text in model.prompts], axis=0)
    assert len(masks) <= found.message.usage.row_count <= ROWS
    answers = model.log_probabilities(question, masks)
    weights = np.array([found.contributions[name] for name in names])
    return weights, lambda others: core_library.predict_by_fit(masks, answers, parts, others), parts


def context_cite(model, question, rng):
    """A Lasso on the log-odds of the answer for each of its tokens, as Cohen-Wang et al. fit it."""
    masks = rng.random((ROWS, PASSAGE_COUNT)) < 0.5
    answers, tokens = model.log_probabilities(question, masks), len(model.tokenize(question.answer))
    scaler = StandardScaler().fit(masks)
    log_odds = answers - np.log(-np.expm1(answers))
    lasso = Lasso(alpha=0.01).fit(scaler.transform(masks), log_odds / tokens)

    def predict(others):
        return -np.logaddexp(0, -tokens * lasso.predict(scaler.transform(others)))

    return tokens * lasso.coef_ / scaler.scale_, predict, None


def leave_one_out(model, question, _):
    masks = np.vstack([np.ones(PASSAGE_COUNT, bool), ~np.eye(PASSAGE_COUNT, dtype=bool)])
    whole, *without = model.log_probabilities(question, masks)
    weights = whole - np.array(without)
    return weights, lambda others: whole - ~others @ weights, None


METHODS = {"ishap": ishap, "ContextCite": context_cite, "Leave one out": leave_one_out}


def measure(model, question, seed):
    rng = np.random.default_rng(seed)
    held_out = rng.random((HELD_OUT_ROWS, PASSAGE_COUNT)) < 0.5
    truth = model.log_probabilities(question, held_out)
    for name, method in METHODS.items():
        weights, predict, parts = method(model, question, rng)
        ranks = np.argsort(np.argsort(-weights, kind="stable"))
        whole, *without = model.log_probabilities(question, [ranks >= k for k in (0, *DROPPED)])
        figures = {
            "Kind": question.kind,
            "Method": name,
            "Held-out R²": r2_score(truth, predict(held_out)),
            "LDS": spearmanr(truth, held_out @ weights).correlation,
            **{f"Top-{k} drop": whole - left for k, left in zip(DROPPED, without, strict=True)},
            "Sources on top": all(ranks[k] < len(question.sources) for k in question.sources),
        }
        if parts and len(question.sources) > 1:
            figures["In one part"] = float(any(question.sources <= set(part) for part in parts))
            figures["With no other"] = float(sorted(question.sources) in parts)
        yield figures


if __name__ == "__main__":
    measured = []
    with shelve.open(str(ROOT / "build/answers-benchmark")) as record:
        language_model = LanguageModel(record)
        for number, each in enumerate(questions()):
            progress(each.text)
            measured += measure(language_model, each, number)
    table = pd.DataFrame(measured)
    for title, keys in (("Generated answers", ["Method"]), ("By kind", ["Kind", "Method"])):
        means = table.groupby(keys, sort=False).mean(numeric_only=True).reset_index()
        print_table(title, means.to_dict("records"))
