"""SmolLM2 in this process and on a real llama-server, against PyTorch called directly."""

import subprocess
from contextlib import suppress

import gguf_file
import pytest
import torch
from transformers import pipeline

from ishap_client import IshapError, Model, explain_answer
from support.programs import background_process, fetch, free_port, wait_for

QUESTION = "Which bus goes to the harbour, and what is painted on it?"
ANSWER = "Take bus 86. It has a 🐙 on it."
PASSAGES = [
    "Bus 86 goes to the harbour.",
    "Tickets are sold by the driver.",
    "A 🐙 is painted on it.",
    "For the harbour, take bus 86.",
]


@pytest.fixture(scope="module")
def generator():
    return pipeline("text-generation", "HuggingFaceTB/SmolLM2-135M-Instruct")


def is_ready(url):
    with suppress(OSError):
        return fetch(f"{url}/health")


@pytest.fixture(scope="module", params=["pipeline", "llama-server"])
def model(request, generator, tmp_path_factory):
    if request.param == "pipeline":
        yield generator
        return
    path, port = tmp_path_factory.mktemp("llama") / "model.gguf", free_port()
    gguf_file.write(path, generator.model, generator.tokenizer, "smollm")
    flags = ["--model", path, "--host", "127.0.0.1", "--port", port, "--ctx-size", 2048]
    with background_process("llama-server", *flags, stderr=subprocess.DEVNULL):
        wait_for(lambda: is_ready(f"http://127.0.0.1:{port}"))
        yield Model(f"http://127.0.0.1:{port}")
    path.unlink()


def prompt_of(generator, passages):
    chat = [{"role": "user", "content": "\n\n".join(passages) + f"\n\nQuestion: {QUESTION}"}]
    return generator.tokenizer.apply_chat_template(chat, add_generation_prompt=True)


def log_probability(generator, passages, answer):
    prompt, reply = prompt_of(generator, passages), generator.tokenizer(answer)["input_ids"]
    with torch.no_grad():
        logits = generator.model(torch.tensor([prompt + reply])).logits[0, len(prompt) - 1 : -1]
    return float(logits.log_softmax(-1)[range(len(reply)), reply].sum())


def test_each_sentence_rests_on_its_own_passages(model, generator):
    found = explain_answer(model, QUESTION, PASSAGES, ANSWER)
    bus, painting = found.sentences
    for got, shown, answer in [
        (found.prediction, PASSAGES, ANSWER),
        (found.base_value, [], ANSWER),
        (bus.prediction, PASSAGES, "Take bus 86."),
    ]:
        assert got == pytest.approx(log_probability(generator, shown, answer), abs=0.05)
    assert bus.parts[0].features == ("passages[0]", "passages[3]")
    assert max(painting.contributions, key=painting.contributions.get) == "passages[2]"


def test_a_missing_answer_is_the_greedy_one(model, generator):
    found = explain_answer(model, QUESTION, PASSAGES[:1])
    prompt = torch.tensor([prompt_of(generator, PASSAGES[:1])])
    start = generator.model.generate(prompt, max_new_tokens=8, do_sample=False)[
        0, prompt.shape[1] :
    ]
    assert found.answer.startswith(generator.tokenizer.decode(start, skip_special_tokens=True))
    right = log_probability(generator, PASSAGES[:1], found.answer)
    assert found.prediction == pytest.approx(right, rel=0.01, abs=0.05)


def test_a_prompt_beyond_the_context_is_refused(model):
    with pytest.raises(IshapError, match="context of"):
        explain_answer(model, QUESTION, ["harbour " * 9_000], ANSWER)
