"""The /rerank routes, whose replies come sorted by score."""

import pytest

from ishap_client import IshapError, Model, explain
from support.http_model import Raw

PAIR = {"query": "red apple pie", "document": "a green apple and a red bus"}


def overlap(query, document):
    return float(len(set(query.split()) & set(document.split())))


def ranked(body, key, score):
    assert body["query"] and all(body[key])
    results = [
        {"index": k, score: overlap(body["query"], text)} for k, text in enumerate(body[key])
    ]
    return sorted(results, key=lambda result: -result[score])


def like_cohere(call):
    assert call.json["model"] == "ranker" and "top_n" not in call.json
    return {"results": ranked(call.json, "documents", "relevance_score")}


def like_text_embeddings_inference(call):
    return ranked(call.json, "texts", "score") if len(call.json["texts"]) <= 32 else Raw(413)


@pytest.fixture(params=["cohere", "text-embeddings-inference"])
def reranker(request, http):
    if request.param == "cohere":
        server, path = http(like_cohere), "/v2/rerank"
    else:
        info = {"/info": {"max_client_batch_size": 32}}
        server, path = http(like_text_embeddings_inference, info), "/rerank"
    server.ref = Model(server.url + path, "ranker")
    return server


def credited(explanation):
    return {part.feature_values[0]: part.value for part in explanation.parts if part.value}


def test_the_words_of_documents_go_in_batches_that_each_have_one_query(reranker):
    pairs = [PAIR, PAIR | {"query": "green bus"}, PAIR | {"query": "and"}]
    found = explain(reranker.ref, pairs, split={"document": "words"}, fixed="query", search="none")
    for each, words in zip(found, (["red", "apple"], ["green", "bus"], ["and"]), strict=True):
        assert credited(each) == pytest.approx(dict.fromkeys(words, 1))
    assert len(reranker.calls) < sum(each.message.usage.row_count for each in found) / 2


def test_the_words_of_a_query_take_a_call_for_each_row(reranker):
    found = explain(reranker.ref, PAIR, split={"query": "words"}, fixed="document", search="none")
    assert credited(found) == pytest.approx({"red": 1, "apple": 1}) and found.output == "score"


@pytest.mark.parametrize("spoil", [lambda results: results[:1], lambda r: [r[0]] * len(r)])
def test_a_reply_that_does_not_score_each_document_once_is_refused(http, spoil):
    server = http(
        lambda call: {"results": spoil(ranked(call.json, "documents", "relevance_score"))}
    )
    with pytest.raises(IshapError, match=r"each of the \d documents"):
        explain(Model(server.url + "/rerank"), PAIR, split={"document": "words"}, fixed="query")


def test_a_route_of_that_name_that_takes_records_still_works(http):
    def answer(call):
        is_records = isinstance(call.json, list)
        return [overlap(**record) for record in call.json] if is_records else Raw(422)

    record = {"type": "object", "properties": {key: {"type": "string"} for key in PAIR}}
    body = {"content": {"application/json": {"schema": {"type": "array", "items": record}}}}
    server = http(
        answer, {"/openapi.json": {"paths": {"/rerank": {"post": {"requestBody": body}}}}}
    )
    model = Model(server.url + "/rerank")
    found = explain(model, PAIR, split={"query": "words"}, fixed="document", search="none")
    assert credited(found) == pytest.approx({"red": 1, "apple": 1})
