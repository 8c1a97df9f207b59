"""A Hugging Face text-generation pipeline as a language model server on loopback.

It speaks the few routes of SGLang that the engine needs, so the engine treats it like any other.
"""

import inspect
import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import Any

from . import _hugging_face
from ._errors import IshapError
from ._requests import Model

_SECONDS_TO_NOTICE_THE_END = 0.02


def generates_text(model: Any) -> bool:
    kinds = (kind.__name__ for kind in type(model).__mro__)
    return _hugging_face.is_pipeline(model) and "TextGenerationPipeline" in kinds


class _Routes:
    """Each method takes a request's JSON and gives the reply's."""

    def __init__(self, pipeline: Any) -> None:
        self._tokenizer, self._network = pipeline.tokenizer, pipeline.model
        if self._network.training:
            raise ValueError("the model is in training mode, so dropout is on; call model.eval()")
        self.name = str(self._network.name_or_path) or "model"
        self.error: Exception | None = None  # the first

    def models(self, _: Any) -> Any:
        config = self._network.config
        config = getattr(config, "text_config", config)
        context = getattr(config, "max_position_embeddings", None)
        return {"data": [{"id": self.name, "owned_by": "ishap-python", "max_model_len": context}]}

    def tokenize(self, request: Any) -> Any:
        text = request.get("prompt")
        if text is None:
            text = self._tokenizer.apply_chat_template(
                request["messages"], add_generation_prompt=True, tokenize=False
            )
        tokens = self._tokenizer(text, add_special_tokens=False, verbose=False)
        return {"tokens": tokens["input_ids"]}

    def score(self, request: Any) -> Any:
        import torch

        ids, start = request["input_ids"], request["logprob_start_len"]
        answer, kept = ids[start + 1 :], len(ids) - start
        # The logits of a long prompt would take gigabytes, so newer releases can leave them out.
        can_skip = "logits_to_keep" in inspect.signature(self._network.forward).parameters
        with torch.no_grad():
            logits = self._network(
                self._batch_of(ids), use_cache=False, **{"logits_to_keep": kept} if can_skip else {}
            ).logits[0, -kept:-1]
        scores = logits.float().log_softmax(-1)[range(len(answer)), answer].tolist()
        entries = list(zip([None, *scores], ids[start:], strict=True))
        return {"meta_info": {"prompt_tokens": len(ids), "input_token_logprobs": entries}}

    def generate(self, request: Any) -> Any:
        prompt, most = self._batch_of(request["prompt"]), request["max_tokens"]
        whole = self._network.generate(
            prompt,
            attention_mask=prompt.new_ones(prompt.shape),
            pad_token_id=self._tokenizer.eos_token_id,
            max_new_tokens=most,
            do_sample=False,
            num_beams=1,
            repetition_penalty=1.0,
        )
        answer = whole[0, prompt.shape[1] :]
        text = self._tokenizer.decode(
            answer, skip_special_tokens=True, clean_up_tokenization_spaces=False
        )
        ending = "length" if len(answer) == most else "stop"
        return {"choices": [{"text": text, "finish_reason": ending}]}

    def _batch_of(self, ids: list[int]) -> Any:
        import torch

        return torch.tensor([ids], device=self._network.device)


def _handler_of(routes: _Routes) -> type[BaseHTTPRequestHandler]:
    by_path = {
        "/v1/models": routes.models,
        "/tokenize": routes.tokenize,
        "/generate": routes.score,
        "/v1/completions": routes.generate,
    }

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            try:
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                status, reply = 200, by_path[self.path](json.loads(body or "{}"))
            except Exception as error:  # noqa: BLE001 - whatever it is, the caller should hear it
                routes.error = routes.error or error
                status, reply = 400, {"error": f"{type(error).__name__}: {error}"}
            try:
                self.send_response(status)
                self.end_headers()
                self.wfile.write(json.dumps(reply).encode())
            except ConnectionError:  # the request has ended meanwhile
                return

        do_GET = do_POST

        def log_message(self, *_: Any) -> None:
            pass

    return Handler


@contextmanager
def served(pipeline: Any) -> Iterator[Model]:
    """If the pipeline raises an exception that ends the work, so does this."""
    routes = _Routes(pipeline)
    # It has one thread, since a model is not safe to call from several.
    with HTTPServer(("127.0.0.1", 0), _handler_of(routes)) as server:
        threading.Thread(
            target=server.serve_forever, args=(_SECONDS_TO_NOTICE_THE_END,), daemon=True
        ).start()
        try:
            yield Model(f"http://127.0.0.1:{server.server_port}", routes.name)
        except IshapError as error:
            raise routes.error or error from None
        finally:
            server.shutdown()
