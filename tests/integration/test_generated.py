"""A language model's answers, on mocks of its servers, against the model called directly."""

import json
import re
import threading
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations, pairwise
from math import comb

import pytest

from ishap_client import Explanation, IshapError, Model, Progress, explain, explain_answer, verify
from support.http_model import Raw
from support.language_servers import NAME, LlamaServer, Sglang, ToyModel, Vllm, shared_length
from support.programs import free_port, ishap, wait_for

QUESTION, ANSWER = "What is the code?", "The code is 7354."
CODE, LOCKER = "The door opens with 7354.", "The key is in locker 9281."
OTHERS = [f"Notice {letter} is about the lift." for letter in "abcdefghijklmnopqrstuvwxyzABCD"]
SERVERS = [LlamaServer, Vllm, Sglang]


@pytest.fixture
def served(stack):
    def start(kind=Sglang, **options):
        server = stack.enter_context(kind(**options))
        server.ref = Model(server.url, NAME)
        return server

    return start


def direct(model, passages, answer=ANSWER, question=QUESTION):
    content = "\n\n".join(passages) + "\n\nQuestion: " + question
    return model.log_probability([{"role": "user", "content": content}], answer)


def exact_values(model, passages, answer):
    count, values = len(passages), [0.0] * len(passages)
    for size in range(count + 1):
        for shown in combinations(range(count), size):
            worth = direct(model, [passages[k] for k in shown], answer)
            for k in range(count):
                weight = 1 / (count * comb(count - 1, size - (k in shown)))
                values[k] += weight * (worth if k in shown else -worth)
    return {f"passages[{k}]": value for k, value in enumerate(values)}


def leader(explanation):
    return list(max(explanation.parts, key=lambda part: part.value).features)


def failure_of(*arguments, **options):
    with pytest.raises(IshapError) as caught:
        explain_answer(*arguments, **options)
    return caught.value.reason, str(caught.value)


def test_sglang_may_report_the_last_token_of_its_vocabulary_as_0(served):
    server = served(Sglang)
    direct(server.model, [], "")  # The toy numbers its tokens as it meets them.
    expected = direct(server.model, [CODE], "Zebra")
    (server.last_token,) = server.model.tokenize("Zebra")
    found = explain_answer(server.ref, QUESTION, [CODE], "Zebra")
    assert found.prediction == pytest.approx(expected)


@pytest.mark.parametrize("kind", SERVERS)
def test_a_few_passages_get_exact_values_for_the_answer_and_each_sentence(served, kind):
    server, passages = served(kind), [CODE, OTHERS[0], "The sign shows 🚪.", CODE + " Really."]
    answer = "The code is 7354.\nIt shows 🚪."
    found = explain_answer(server.ref, QUESTION, passages, answer, search="none")
    assert found.stop_reason == "exact" and found.answer == answer
    assert found.prediction == pytest.approx(direct(server.model, passages, answer))
    assert found.base_value == pytest.approx(direct(server.model, [], answer))
    assert found.contributions == pytest.approx(exact_values(server.model, passages, answer))
    assert found.message.usage.row_count == 2**4 + 3

    first, second = found.sentences
    assert (first.answer, second.answer) == ("The code is 7354.", "It shows 🚪.")
    # The token that joins the full stop to the line break belongs to the first sentence.
    start = "The code is 7354.\n"
    assert first.prediction == pytest.approx(direct(server.model, passages, start))
    assert first.contributions == pytest.approx(exact_values(server.model, passages, start))
    assert first.prediction + second.prediction == pytest.approx(found.prediction)
    assert leader(second) == ["passages[2]"] and second.parts[0].feature_values == (passages[2],)


@pytest.mark.parametrize("of_plain_token", [-1, -38, -90])
def test_llama_server_scores_a_split_character_of_which_the_model_is_sure(served, of_plain_token):
    class Sure(ToyModel):
        def score(self, before, token):
            return of_plain_token if self.pieces[token].isascii() else super().score(before, token)

    server, passages = served(LlamaServer, model=Sure()), ["The sign shows 🚪."]
    found = explain_answer(server.ref, QUESTION, passages, "🚪")
    assert found.prediction == pytest.approx(direct(server.model, passages, "🚪"))
    assert found.base_value == pytest.approx(direct(server.model, [], "🚪"))


@pytest.mark.parametrize(("count", "rows"), [(6, 67), (7, 64), (30, 64), (40, 80)])
def test_the_default_cost_and_that_sentences_take_no_further_rows(served, count, rows):
    server, passages = served(), [*(OTHERS * 2)[: count - 2], CODE, LOCKER]
    found = explain_answer(server.ref, QUESTION, passages, ANSWER + " Use locker 9281.")
    assert len(server.scored) == found.message.usage.row_count == rows
    assert found.message.answer.token_count == sum(len(c["input_ids"]) for c in server.scored)
    assert not found.cut_short and not found.warnings
    for sentence, source in zip(found.sentences, (count - 2, count - 1), strict=True):
        assert leader(sentence) == [f"passages[{source}]"]
        assert sentence.parts[0].value == pytest.approx(5.9, abs=0.05)


@pytest.mark.parametrize("count", [5, 16])
def test_the_pictures_say_how_the_passages_of_a_group_act(served, count):
    passages = [CODE, "Walk north.", "Type <b>7354</b> in.", "Follow the river.", *OTHERS][:count]
    answer = "The code is 7354. Cross the bridge. Good luck."
    found = explain_answer(served().ref, QUESTION, passages, answer)
    code, bridge, _ = found.sentences
    assert leader(code) == ["passages[0]", "passages[2]"]
    assert leader(bridge) == ["passages[1]", "passages[3]"]
    for form in ("table", "html", "svg"):
        picture = found.render(form)
        words = " ".join(re.sub(r"<[^>]*>", " ", picture).split())
        assert re.search(
            r"The code is 7354\..*stand in for each other.*Cross the bridge\..*are needed together"
            r".*Walk north\..*Good luck\..*as readily with no passage at all",
            words,
        )
        assert form == "table" or ("<b>7354" not in picture and "&lt;b&gt;7354" in picture)
    assert Explanation.from_json(found.to_json()).sentences == found.sentences


@pytest.mark.parametrize(
    ("alone", "together", "words", "quoted"),
    [
        ((8, 8), 20, "these, which strengthen each other", 2),
        ((8, 8), 12, "these, which partly repeat each other", 2),
        ((14, 0), 18, "this, with a little from 1 other", 1),
    ],
)
def test_a_weak_interaction_is_not_called_a_need(served, alone, together, words, quoted):
    class Scripted(ToyModel):
        def scores(self, ids, start):
            prompt = b"".join(self.pieces[k] for k in ids[:start])
            return [[0, *alone, together][(b"First" in prompt) + 2 * (b"Second" in prompt)] - 30]

    found = explain_answer(served(model=Scripted()).ref, QUESTION, ["First.", "Second."], "Yes")
    assert words in str(found) and str(found).count("    passages[") == quoted


def test_braces_and_line_breaks_stay_text_in_messages_of_the_users_own(served):
    server, passages = served(), ['{"code":\n\n 7354}', "", "Fill in {question} and {passages}.\n"]
    messages = [
        {"role": "system", "content": 'Reply as {"code": 1}.\n{passages}'},
        {"role": "user", "content": "{question}"},
    ]
    found = explain_answer(server.ref, "Which {passages}?", passages, ANSWER, messages=messages)
    assert next(call.json["messages"] for call in server.calls if "messages" in call.json) == [
        {"role": "system", "content": f'Reply as {{"code": 1}}.\n{passages[0]}\n\n{passages[2]}'},
        {"role": "user", "content": "Which {passages}?"},
    ]
    assert found.contributions == pytest.approx(
        {"passages[0]": 5.9, "passages[1]": 0, "passages[2]": 0}
    )
    assert "passages[0]" in found.render("html")


def test_passages_or_a_whole_prompt_are_split_into_sentences(served):
    server, passages = served(), [f"{OTHERS[0]} {CODE}", OTHERS[1]]
    found = explain_answer(server.ref, QUESTION, passages, ANSWER, split="sentences")
    assert sorted(found.contributions) == [f"passages[{k}]" for k in ("0][0", "0][1", "1][0")]
    assert leader(found) == ["passages[0][1]"]
    assert found.prediction == pytest.approx(direct(server.model, passages))
    assert found.base_value == pytest.approx(direct(server.model, []))

    prompt = f"{OTHERS[0]} {CODE} {QUESTION}"
    found = explain_answer(server.ref, prompt, answer=ANSWER)
    assert found.parts[0].feature_values == (CODE,) and len(found.parts) == 3
    chat = [{"role": "user", "content": prompt}]
    assert found.prediction == pytest.approx(server.model.log_probability(chat, ANSWER))
    by_words = explain_answer(server.ref, prompt, answer=ANSWER, split="words")
    assert by_words.parts[0].feature_values == ("7354",)


def test_the_number_of_an_item_is_no_sentence(served):
    found = explain_answer(served().ref, QUESTION, [CODE], "1. Type 7354.\n2. Push. ")
    assert [sentence.answer for sentence in found.sentences] == ["1. Type 7354.", "2. Push."]


@pytest.mark.parametrize("kind", SERVERS)
def test_a_missing_answer_is_generated(served, kind):
    server = served(kind)
    found = explain_answer(server.ref, QUESTION, [OTHERS[0], CODE])
    assert found.answer == ToyModel.says and found.message.answer.is_generated
    assert found.prediction == pytest.approx(direct(server.model, [OTHERS[0], CODE], found.answer))
    assert leader(found) == ["passages[1]"] and not found.warnings


@pytest.mark.parametrize("kind", SERVERS)
def test_a_prompt_beyond_the_context_is_refused_before_any_row_is_scored(served, kind):
    server = served(kind)
    reason, words = failure_of(server.ref, QUESTION, [CODE, "word " * 400], ANSWER)
    assert reason == "LIMIT_EXCEEDED" and "context of 400 tokens" in words and not server.scored


def test_a_server_that_cuts_the_prompt_without_having_told_its_limit_is_found_out(served):
    server = served(documents={"/v1/models": Raw(404)})
    model = Model(server.url + "/v1", NAME, protocol="sglang")
    assert leader(explain_answer(model, QUESTION, [CODE, OTHERS[0]], ANSWER)) == ["passages[0]"]
    reason, words = failure_of(model, QUESTION, [CODE, "word " * 400], ANSWER)
    assert reason == "MODEL_OUTPUT_INVALID" and "does not score the tokens" in words


def changed(*path, to):
    def spoil(reply):
        for key in path[:-1]:
            reply = reply[key]
        reply[path[-1]] = to(reply[path[-1]])

    return spoil


@pytest.mark.parametrize(
    ("kind", "spoil"),
    [
        (Vllm, changed("choices", 0, "prompt_logprobs", to=lambda _: None)),
        (Vllm, changed("choices", 0, "prompt_logprobs", to=lambda old: old[1:] + old[-1:])),
        (Vllm, changed("choices", 0, "prompt_logprobs", to=lambda old: [None, *old])),
        (Sglang, changed("meta_info", "input_token_logprobs", to=lambda old: old[1:] + old[-1:])),
        (Sglang, changed("meta_info", "input_token_logprobs", -1, 0, to=lambda _: None)),
        (Sglang, changed("meta_info", to=lambda _: [])),
        (LlamaServer, changed("completion_probabilities", 0, "id", to=lambda old: old + 1)),
        (LlamaServer, changed("completion_probabilities", to=lambda _: "")),
        (LlamaServer, changed("tokens_evaluated", to=lambda old: old - 1)),
        (LlamaServer, changed("completion_probabilities", 0, "logprob", to=lambda _: -3.4e38)),
    ],
)
def test_a_reply_that_does_not_score_the_tokens_that_were_sent_is_refused(served, kind, spoil):
    server = served(kind, spoil=spoil)
    assert failure_of(server.ref, QUESTION, [CODE], ANSWER)[0] == "MODEL_OUTPUT_INVALID"


@pytest.mark.parametrize(
    "listing",
    [
        {"data": [{"id": "gpt", "owned_by": "openai"}]},
        {"data": [{"id": "llama3", "owned_by": "library"}]},
        {"data": [{"id": "claude", "type": "model"}]},
        Raw(401, b'{"error": "x-api-key header is required"}'),
        Raw(404),
        Raw(200, b"Ollama is running"),
    ],
)
def test_a_server_that_cannot_score_is_refused_and_is_sent_no_text(http, listing):
    server = http(lambda _: {"choices": []}, {"/v1/models": listing})
    _, words = failure_of(Model(server.url + "/v1", "gpt"), QUESTION, [CODE], ANSWER)
    assert "OpenAI, Anthropic" in words and "llama-server, vLLM and SGLang" in words
    assert not server.calls


def test_the_models_name_and_parameters_reach_the_server(served):
    server = served(Vllm)
    assert failure_of(Model(server.url, "other"), QUESTION, [CODE], ANSWER)[0] == "MODEL_NOT_FOUND"
    parameters = {"priority": 9, "/chat_template_kwargs/enable_thinking": False}
    model = Model(server.url + "/v1/chat/completions", binding={"parameters": parameters})
    assert explain_answer(model, QUESTION, [CODE], ANSWER).message.model_version == NAME
    for call in server.calls:
        assert call.json["priority"] == 9
        assert call.json["chat_template_kwargs"] == {"enable_thinking": False}


@pytest.mark.parametrize(
    ("instance", "options", "words"),
    [
        ({"passages": []}, {}, "no passages"),
        ({"answer": " "}, {}, "answer is empty"),
        ({"question": None}, {}, "is missing"),
        ({"id": "7"}, {}, "no message holds '{id}'"),
        (
            {"passages": None},
            {"messages": [{"role": "user", "content": "{passages}"}]},
            "have only",
        ),
        ({}, {"messages": [{"role": "user", "content": "{answer}"}]}, "must not hold"),
        ({}, {"messages": [{"content": "{passages}{question}"}]}, "needs a role"),
        ({}, {"split": {"answer": "words"}}, "cannot be split"),
        ({}, {"split": "words"}, "by passages or sentences"),
        ({}, {"link": "logit"}, "no background, reasons"),
        ({"answer": None}, {"max_rows": 3}, "too small"),
    ],
)
def test_a_wrong_request_is_refused_before_the_model_works(served, instance, options, words):
    server = served()
    usual = {"question": QUESTION, "passages": [CODE], "answer": ANSWER}
    with pytest.raises(IshapError, match=re.escape(words)):
        explain(server.ref, usual | instance, **{"messages": None, **options})
    assert {call.path for call in server.calls} <= {"/tokenize"}


@pytest.mark.parametrize("kind", [LlamaServer, Sglang])
def test_the_order_of_the_rows_lets_a_prefix_cache_work(served, kind):
    server = served(kind)
    found = explain_answer(server.ref, QUESTION, [CODE, *OTHERS[:5]], ANSWER)
    chats = {
        server.model.template(c.json["messages"]) for c in server.calls if "messages" in c.json
    }
    # No order shares more of the prompts' starts than the sorted one.
    prompts = sorted(map(server.model.tokenize, chats))
    best = sum(shared_length(*pair) for pair in pairwise(prompts))
    assert found.message.answer.cached_token_count >= 0.95 * best


def test_each_row_is_shown_as_progress(served, web_client):
    server = served(spoil=lambda _: time.sleep(0.06))
    instance = {"question": QUESTION, "passages": [CODE, *OTHERS[:2]], "answer": ANSWER}
    events = web_client.stream(server.ref, instance)
    counts = [event.row_count for event in events if isinstance(event, Progress)]
    assert counts == sorted(counts) and set(range(2, 12)) <= set(counts)


def test_a_row_takes_one_turn_under_the_caps_however_many_messages_it_needs(served, start):
    lock, overlaps = threading.Lock(), []

    def note_overlap(_):
        overlaps.append(not lock.acquire(blocking=False))
        time.sleep(0.001)
        if not overlaps[-1]:
            lock.release()

    server = served(LlamaServer, spoil=note_overlap)
    server.model.tokenize(f"{CODE} {OTHERS[0]} {QUESTION} {ANSWER}")
    service = start("--allow-endpoint", server.url + "/", "--model-max-calls", 1)

    def rows_of_one(_):
        with service.client() as client:
            found = explain_answer(server.ref, QUESTION, [CODE, OTHERS[0]], ANSWER, client=client)
        return found.message.usage.row_count

    with ThreadPoolExecutor(3) as pool:
        assert sum(pool.map(rows_of_one, range(3))) == 21
    assert not any(overlaps)
    wait_for(lambda: len(service.events("request")) == 3)
    assert [event["model_calls"] for event in service.events("request")] == [7, 7, 7]


def test_a_row_is_scored_again_after_a_transient_failure(served):
    replies = iter([None, None, Raw(503), None, Raw(429)])
    server = served(LlamaServer, spoil=lambda _: next(replies, None))
    found = explain_answer(server.ref, QUESTION, [CODE, OTHERS[0]], ANSWER, search="none")
    assert found.contributions == pytest.approx(
        exact_values(server.model, [CODE, OTHERS[0]], ANSWER)
    )


def test_a_backend_sends_a_named_model_only_its_texts(served, start, write):
    server, port = served(Vllm), free_port()
    messages = [{"role": "user", "content": "Sources: {passages} Task: {question}"}]
    models = {"rag": {"endpoint": server.url, "name": NAME, "chat": {"messages": messages}}}
    config = write("models.json", json.dumps({"models": models}))
    service = start("--config", config, "--http-listen", f"127.0.0.1:{port}")
    wait_for(lambda: service.events("model_reachable"))
    instances = [
        {"question": QUESTION, "passages": [OTHERS[0], CODE], "answer": ANSWER},
        {"question": QUESTION, "passages": []},
        {"question": QUESTION, "passages": [CODE]},
    ]
    body = json.dumps({"instances": instances}).encode()
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://127.0.0.1:{port}/v1/models/rag:explain", body) as response:
        first, second, third = json.load(response)["explanations"]
    assert first["answer"]["sentences"][0]["parts"][0]["features"] == ["passages[1]"]
    assert "no passages" in second["failure"]["message"]
    assert third["answer"]["text"] == ToyModel.says and len(third["parts"]) == 1
    assert "Sources: " in server.calls[-2].json["messages"][0]["content"]

    with service.client() as client:
        found = explain_answer("rag", *instances[0].values(), client=client)
        assert found.parts == client.explain("rag", instances[0]).parts
        assert found.prediction == first["prediction"]
        assert client.check("rag")["protocol"] == "PROTOCOL_VLLM"
        assert verify("rag", found, instances[0], client=client)
        found.message.answer.sentences[0].parts[0].value += 1
        assert not verify("rag", found, instances[0], client=client)
    assert "Sources" not in ishap("models", "--config", config, "--format", "json").stdout


def test_the_command_reads_json_lines_and_verifies_them(served, write):
    server = served(LlamaServer)
    lines = [
        {
            "id": 1,
            "question": QUESTION,
            "passages": [*OTHERS[:8], CODE],
            "answer": ANSWER + " None.",
        },
        {"id": 2, "question": QUESTION, "passages": [CODE], "answer": "None"},
    ]
    chat = "messages:\n  - role: user\n    content: |-\n      {question}\n      {passages}\n"
    flags = (
        *("--endpoint", server.url, "--drop", "id", "--messages", write("chat.yaml", chat)),
        *("--questions", write("q.jsonl", "".join(json.dumps(line) + "\n" for line in lines))),
    )
    saved = ishap("explain", *flags, "--format", "json").stdout
    first, second = map(Explanation.from_json, saved.splitlines())
    assert leader(first.sentences[0]) == ["passages[8]"] and second.answer == "None"
    assert ishap("verify", *flags, write("saved.jsonl", saved)).stdout.count("is reproduced") == 2
    assert "It rests on this" in ishap("explain", *flags, "--row", 1).stdout
    assert "llama_server" in ishap("check", "--endpoint", server.url, *flags[4:6]).stdout

    empty = ishap("check", *flags[:2], "--messages", write("empty.yaml", ""), check=False)
    assert "has no messages" in empty.stderr
    for passages, words in (('["a", 1]', "line 1: each passage"), ('[["a"]]', "each passage")):
        bad = write("bad.jsonl", f'{{"question": "q", "passages": {passages}}}')
        done = ishap("explain", "--endpoint", server.url, "--questions", bad, check=False)
        assert words in done.stderr
