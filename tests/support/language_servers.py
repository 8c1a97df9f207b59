"""Mocks of the servers of language models, and a toy model whose scores are known.

The mocks of vLLM 0.36 and SGLang 1.0.1 were written from their sources, and that of llama.cpp b9222
from its behaviour.
"""

import json
import math
import re

from .http_model import HttpModel, Raw

NAME = "team/toy"


def refusal(status, message):
    return Raw(status, json.dumps({"error": {"message": message}}).encode())


def shared_length(one, other):
    """The number of tokens with which both prompts begin."""
    differing = (k for k, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(differing, min(len(one), len(other)))


class ToyModel:
    """A word of the answer is likely if the prompt holds it, and "bridge" needs two other words."""

    context = 400
    says = "The code is 7354. Good luck."

    def __init__(self):
        self.pieces = []

    def template(self, messages):
        turns = (f"<{turn['role']}>{turn['content']}</>" for turn in messages)
        return "".join(turns) + "<assistant>"

    def tokenize(self, text):
        """As real tokenizers do, it joins a full stop to a line break, and splits an emoji."""
        pieces = []
        for word in re.findall(r"\.\n+| ?[A-Za-z0-9]+|[\s\S]", text):
            raw = word.encode()
            pieces += [raw] if word.isascii() else [bytes([byte]) for byte in raw]
        self.pieces += [piece for piece in dict.fromkeys(pieces) if piece not in self.pieces]
        return [self.pieces.index(piece) for piece in pieces]

    def score(self, before, token):
        turn = b"".join(self.pieces[k] for k in before).partition(b"<assistant>")
        prompt, word = turn[0], self.pieces[token].strip()
        is_known = (
            b"north" in prompt and b"river" in prompt if word == b"bridge" else word in prompt
        )
        is_rare = word[:1].isdigit() or word == b"bridge" or not word.isascii()
        # The token's place counts a little, so that a score for the wrong place is noticed.
        return -0.01 * len(turn[2]) - (0.1 if is_known or not is_rare else 6)

    def scores(self, ids, start):
        return [self.score(ids[:place], ids[place]) for place in range(start, len(ids))]

    def log_probability(self, messages, answer):
        prompt = self.tokenize(self.template(messages))
        return sum(self.scores(prompt + self.tokenize(answer), len(prompt)))


class LanguageServer(HttpModel):
    """`spoil` may change the reply to each message that scores."""

    owner = scoring_route = ""

    def __init__(self, model=None, spoil=None, documents=None):
        self.model, self.spoil, self.cache = model or ToyModel(), spoil or (lambda reply: None), []
        listed = {"id": NAME, "owned_by": self.owner, **self.details()}
        super().__init__(self.answer, {"/v1/models": {"data": [listed]}, **(documents or {})})

    @property
    def scored(self):
        return [call.json for call in self.calls if self.is_scoring(call.path, call.json)]

    def details(self):
        return {"max_model_len": self.model.context}

    def is_scoring(self, route, _):
        return route == self.scoring_route

    def answer(self, call):
        body = call.json
        if self.is_scoring(call.path, body):
            reply = self.score(body)
            return self.spoil(reply) or reply
        if call.path == "/v1/completions":
            assert body["temperature"] == 0
            is_cut = body["max_tokens"] < len(self.model.tokenize(self.model.says))
            ending = "length" if is_cut else "stop"
            return {"choices": [{"text": self.model.says, "finish_reason": ending}]}
        return self.other(call.path, body)

    def other(self, route, body):
        if route != "/tokenize":
            return Raw(404)
        if "messages" in body:
            return {"tokens": self.model.tokenize(self.model.template(body["messages"]))}
        start = "<s>" if body.get("add_special_tokens", True) else ""
        return {"tokens": self.model.tokenize(start + body["prompt"])}

    def from_cache(self, ids, most):
        cached = min(most, shared_length(self.cache, ids))
        self.cache = ids
        return cached


class Vllm(LanguageServer):
    owner = "vllm"

    def is_scoring(self, route, body):
        return route == "/v1/completions" and "prompt_logprobs" in body

    def score(self, body):
        ids = body["prompt"]
        if body["model"] != NAME:
            return refusal(404, "The model does not exist.")
        if len(ids) + body["max_tokens"] > self.model.context:
            return refusal(400, "This model's maximum context length is exceeded.")
        entries = [
            {str(token): {"logprob": score, "rank": 1, "decoded_token": ""}}
            for token, score in zip(ids[1:], self.model.scores(ids, 1), strict=True)
        ]
        choice = {"index": 0, "text": "?", "prompt_logprobs": [None, *entries]}
        usage = {"prompt_tokens": len(ids), "prompt_tokens_details": None}
        return {"choices": [choice], "usage": usage}


class Sglang(LanguageServer):
    owner, scoring_route = "sglang", "/generate"
    last_token = None  # of the vocabulary; SGLang reports it as 0

    def other(self, route, body):
        if "add_generation_prompt" in body:
            return refusal(400, "This model's chat template is not written in Jinja.")
        return super().other(route, body)

    def score(self, body):
        assert body["return_logprob"] and body["sampling_params"] == {"max_new_tokens": 0}
        # As with --allow-auto-truncate.
        ids, start = body["input_ids"][: self.model.context], body["logprob_start_len"]
        scores = [None, *self.model.scores(ids, start + 1)]
        shown = [0 if token == self.last_token else token for token in ids[start:]]
        facts = {
            "prompt_tokens": len(ids),
            "cached_tokens": self.from_cache(ids, start),
            "input_token_logprobs": [[s, t, None] for s, t in zip(scores, shown, strict=False)],
        }
        return {"text": "", "meta_info": facts}


class LlamaServer(LanguageServer):
    owner, scoring_route = "llamacpp", "/completion"

    def __init__(self, model=None, spoil=None):
        model = model or ToyModel()
        settings = {"default_generation_settings": {"n_ctx": model.context}}
        super().__init__(model, spoil, {"/props": settings})

    def details(self):
        return {"meta": {"n_ctx_train": 8 * self.model.context}}

    def piece(self, token):
        raw = self.model.pieces[token]
        return raw.decode() if raw.isascii() else list(raw)

    def other(self, route, body):
        if route == "/apply-template":
            return {"prompt": self.model.template(body["messages"])}
        ids = self.model.tokenize(body["content"])
        with_pieces = [{"id": token, "piece": self.piece(token)} for token in ids]
        return {"tokens": with_pieces if body.get("with_pieces") else ids}

    def score(self, body):
        assert body["n_predict"] == 1 and "grammar" not in body
        ids = body["prompt"]
        scores = {token: self.model.score(ids, token) for token, _ in body["logit_bias"]}
        biased = {token: scores[token] + bias for token, bias in body["logit_bias"]}
        best, *_ = ranked = sorted(biased, key=biased.get, reverse=True)
        # The real server draws at random, and fails if it draws a fragment of a character. Here,
        # one chance in a billion is enough.
        drawable = [token for token in ranked if math.exp(biased[token] - biased[best]) > 1e-9]
        if any(not isinstance(self.piece(token), str) for token in drawable):
            return refusal(500, "Failed to parse input")
        sampled = {"id": best, "logprob": scores[best]}
        if body["post_sampling_probs"]:
            odds = [
                {"id": token, "prob": math.exp(biased[token] - biased[best])} for token in ranked
            ]
            sampled = {"id": best, "prob": 1.0, "top_probs": odds}
        cached = self.from_cache(ids, len(ids) - 1 if body["cache_prompt"] else 0)
        return {
            "completion_probabilities": [sampled],
            "tokens_evaluated": len(ids),
            "timings": {"cache_n": cached, "prompt_n": len(ids) - cached},
        }
