"""Records, and making saved explanations again."""

import json
import time

import numpy as np
import pandas as pd
import pytest
from grpc import StatusCode
from test_http import call
from test_reasons import table

import ishap_client
from ishap_client import Explanation, IshapError, Model, verify
from support.fake_model import network, normal_rows
from support.http_model import Raw
from support.programs import ROOT, ishap
from support.truth import answer_of

NAMES = list("abcdefghijkl")
ROWS = pd.DataFrame(normal_rows(63, 12).round(3), columns=NAMES)
INSTANCES, BACKGROUND = ROWS[:3], ROWS[3:]
FIRST = INSTANCES[:1]
REASONS = table("abc", *NAMES[3:-1])
MODEL = network(12)


@pytest.fixture
def run(fake, tmp_path):
    """Runs the command on tables, with a model of its own unless it is given one."""

    def run_command(*words, model=None, background=BACKGROUND, instances=INSTANCES):
        background.to_csv(tmp_path / "b.csv", index=False)
        instances.to_csv(tmp_path / "x.csv", index=False)
        data = ("--background", tmp_path / "b.csv", "--instances", tmp_path / "x.csv")
        return ishap(*words, *(model or fake(MODEL, keep=False)).flags, *data, check=False)

    return run_command


@pytest.fixture
def save(run, write):
    def save_explanations(*flags, **given):
        done = run("explain", "--format", "json", *flags, **given)
        assert done.returncode == 0, done.stderr
        return write("saved.jsonl", done.stdout)

    return save_explanations


@pytest.mark.parametrize(
    "flags",
    [
        ("--seed", 41, "--max-part-size", 2, "--max-rows", 300),
        ("--group", "ab=a,b", "--fixed", "c", "--value-function", "marginal", "--row", "3,1"),
    ],
)
def test_an_explanation_is_made_again_with_its_own_options(run, save, flags):
    done = run("verify", save(*flags), background=BACKGROUND[::-1])
    assert done.returncode == 0, done.stdout + done.stderr
    assert "instance 3 is reproduced. All digits are the same." in done.stdout


def test_what_has_changed_is_named(run, save, fake, write):
    codes = write("r.json", json.dumps(REASONS))
    saved = save("--reasons", codes, "--fixed", "l", instances=FIRST)

    def changes(reasons=codes, **given):
        flags = ("--reasons", reasons) if reasons else ()
        done = run("verify", saved, "--format", "json", *flags, **{"instances": FIRST} | given)
        found = json.loads(done.stdout)
        assert done.returncode == (0 if found["is_same"] else 1)
        return found["is_same"], [change.removeprefix("CHANGE_") for change in found["changes"]]

    assert changes() == changes(background=BACKGROUND.assign(l=0)) == (True, [])
    assert changes(background=BACKGROUND[1:]) == (False, ["BACKGROUND"])
    assert changes(instances=FIRST.assign(l=7)) == (False, ["INSTANCE"])
    assert changes(model=fake(lambda x: MODEL(x) + x[:, 0] / 1e6)) == (False, ["MODEL"])
    reworded = write("other.json", codes.read_text().replace("About d", "On d"))
    assert changes(reworded) == changes(None) == (False, ["REASON_TABLE"])


@pytest.mark.parametrize(
    "edit",
    [
        lambda saved: saved["reasons"].reverse(),
        lambda saved: saved["reasons"][0].update(text="Something else"),
        lambda saved: saved["parts"][0].update(individual_effect=1),
        lambda saved: saved["parts"][0]["feature_values"].__setitem__(0, "99"),
        lambda saved: saved["record"]["options"].update(seed="5"),
    ],
)
def test_an_edit_is_noticed(client, fake, edit):
    model, options = fake(MODEL, keep=False).ref(), {"reasons": REASONS, "fixed": ["l"]}
    saved = json.loads(client.explain(model, FIRST, BACKGROUND, **options).to_json())
    edit(saved)
    found = verify(model, json.dumps(saved), FIRST, BACKGROUND, client=client, **options)
    assert not found and "edited" in found.message


@pytest.mark.parametrize("options", [{}, {"max_rows": 200}, {"reasons": table("abc", *NAMES[3:])}])
def test_a_model_that_rounds_its_last_bit_differently_is_reproduced(client, fake, options):
    def today(x):
        return np.nextafter(MODEL(x), np.where(np.arange(len(x)) % 2, np.inf, -np.inf))

    saved = client.explain(fake(MODEL).ref(), FIRST, BACKGROUND, **options)
    reasons = options.get("reasons")
    found = verify(fake(today).ref(), saved, FIRST, BACKGROUND, client=client, reasons=reasons)
    assert found.is_same and "rounding" in found.message


def test_a_second_replica_reproduces_over_the_other_transport(start, fake, write):
    """The first is hurried by a deadline, and reads the background in another order."""

    def replica(name, rows, **options):
        rows.to_csv(write(f"{name}.csv", ""), index=False)
        entry = {"endpoint": fake(MODEL, keep=False, **options).endpoint, "name": "m"}
        entry |= {"background": {"file": f"{name}.csv"}, "fixed": ["l"], "reasons": REASONS}
        config = write(f"{name}.yaml", json.dumps({"models": {"credit": entry}}))
        return start("--config", config, "--http-listen", "127.0.0.1:0")

    slow = replica("slow", BACKGROUND, hook=lambda call: time.sleep(call.rows / 4_000))
    quick = replica("quick", BACKGROUND[::-1])
    saved = slow.client().explain("credit", FIRST, timeout=4, precision=1e-5)
    assert saved.stop_reason == "deadline" and saved.record["cuts"] and saved.reasons

    request = {"named_model": "credit", "instances": FIRST.to_dict("records")}
    status, answer = call(quick, "/v1/explain", request | {"verify": json.loads(saved.to_json())})
    assert status == 200, answer
    again = Explanation.from_json(json.dumps(answer["explanations"][0]))
    assert again.message.verification.is_same and not again.message.verification.changes
    assert (answer_of(again), again.reasons, again.record) == (
        answer_of(saved),
        saved.reasons,
        saved.record,
    )

    # Too little time for the replay is an error, and never a difference.
    with pytest.raises(IshapError) as caught:
        verify("credit", saved, FIRST, client=slow.client(), timeout=0.3)
    assert caught.value.code == StatusCode.DEADLINE_EXCEEDED


def test_one_that_an_outage_ended_is_reproduced(start, fake):
    def go_away(call):
        if len(failing.answered) > 3 and failing.rows > 2_500:
            call.context.abort(StatusCode.UNAVAILABLE, "gone")

    failing, client = fake(MODEL, hook=go_away), start("--model-retry-for", 0).client()
    saved = client.explain(failing.ref(), FIRST, BACKGROUND)
    assert (
        saved.stop_reason == "model_unavailable" and saved.record["cuts"][-1]["model_unavailable"]
    )
    assert verify(fake(MODEL).ref(), saved, FIRST, BACKGROUND, client=client)


@pytest.mark.parametrize(("shift", "agrees"), [(0, True), (1, False)])
def test_another_release_is_compared_within_the_errors(client, fake, shift, agrees):
    """Another seed and other limits stand for a release that finds other parts."""
    options = {"reasons": table("abc", "defg", "hijkl")}
    saved = client.explain(fake(MODEL).ref(), FIRST, BACKGROUND, seed=3, max_part_size=3, **options)
    assert max(len(part.features) for part in saved.parts) > 1
    record = saved.message.record
    record.release, record.options.seed, record.options.max_part_size = "0.0.9", 4, 1
    record.cuts.add(checkpoint=1)

    def today(x):
        return MODEL(x) + 5 * shift * (x[:, 3] - FIRST.d[0]) * np.sign(
            FIRST.d[0] - BACKGROUND.d.mean()
        )

    found = verify(fake(today).ref(), saved, FIRST, BACKGROUND, client=client, **options)
    assert (found.is_same, found.changes, found.values_agree) == (False, ("release",), agrees)
    assert "release 0.0.9" in found.message and (found.reasons_agree or not agrees)


def test_a_file_without_a_record_is_compared_too(run, save, write):
    saved = json.loads(save("--seed", 7, "--search", "none", instances=FIRST).read_text())
    del saved["record"]
    done = run("verify", write("old.json", json.dumps(saved)), instances=FIRST)
    assert done.returncode == 0 and "It has no record" in done.stdout
    released = (ROOT / "tests/integration/released/explanations-1.jsonl").read_text()
    found = Explanation.from_json(released.splitlines()[0])
    assert (found.record, found.reasons, found.fixed) == ({}, [], {})


def test_results_of_separate_requests_go_with_the_rows_in_order(run, client, fake, write):
    model = fake(MODEL, keep=False)
    lines = [client.explain(model.ref(), ROWS[k : k + 1], BACKGROUND).to_json() for k in (0, 1, 2)]
    assert run("verify", write("log.jsonl", "\n".join(lines))).returncode == 0
    two = write("two.jsonl", "\n".join(lines[1:]))
    assert (
        "--row" in run("verify", two).stderr and run("verify", two, "--row", "2,3").returncode == 0
    )


def test_a_text_is_verified_without_its_flags(fake, write):
    model = fake(lambda x: [np.tanh(len(text) / 40) for text in x], {"x": ("BYTES", [-1])})
    data = (*model.flags, "--instances", write("x.csv", "x\n" + "one two three " * 4))
    saved = ishap("explain", *data, "--split", "words", "--mask", "_", "--format", "json").stdout
    assert "is reproduced" in ishap("verify", write("saved.json", saved), *data).stdout


def mixed_table():
    random = np.random.default_rng(0)
    rows = ROWS.iloc[:, :8].assign(home=random.choice(["own", "rent", "free"], len(ROWS)))
    rows.loc[5:9, "b"] = np.nan
    return pd.concat([rows, rows[10:20]], ignore_index=True), random.random(len(rows) + 9)


def of_mixed(rows):
    # In another layout, NumPy would add up a single row in another order than several.
    numbers = np.ascontiguousarray(np.nan_to_num(rows.iloc[:, :8].to_numpy(float)))
    return network(8)(numbers) * np.where(rows.home == "rent", 2, 1)


@pytest.mark.parametrize("is_served", [False, True])
@pytest.mark.parametrize(
    "options",
    [{}, {"max_rows": 200}, {"value_function": "marginal"}, {"value_function": "observational"}],
)
def test_the_order_of_the_background_changes_nothing(web_client, http, is_served, options):
    rows, weights = mixed_table()
    route = http(lambda call: of_mixed(pd.DataFrame(call.json)).tolist())
    served = Model(route.url + "/predict", binding={"request_format": "records"})

    def explained(order):
        given = (rows[:1], rows[1:].iloc[order])
        if is_served:
            return web_client.explain(served, *given, weights=weights[order], **options)
        return ishap_client.explain(of_mixed, *given, weights=weights[order], **options)[0]

    first = explained(np.arange(len(weights)))
    second = explained(np.random.default_rng(1).permutation(len(weights)))
    assert (answer_of(first), first.record) == (answer_of(second), second.record)
    assert any(part.std_error > 0 for part in first.parts)


def test_the_order_of_a_background_of_tensors_changes_nothing(client, fake):
    windows = normal_rows(9, 24).reshape(9, 12, 2)
    model = fake(lambda x: network(24)(x.reshape(-1, 24)), {"x": ("FP64", [-1, 12, 2])}).ref()
    first, second = (client.explain(model, windows[0], b) for b in (windows[1:], windows[:0:-1]))
    assert (answer_of(first), first.record) == (answer_of(second), second.record)


def test_a_model_in_this_process_is_verified_by_the_users_own_cells():
    rows = mixed_table()[0]
    instances, background = rows[:3].assign(home=["boat", "van", "own"]), rows[3:]
    saved = ishap_client.explain(of_mixed, instances, background)[1]
    assert verify(of_mixed, saved, instances.iloc[1], background[::-1])
    # The model treats these categories alike, so only the digests can tell.
    assert verify(of_mixed, saved, instances[1:2].assign(home="boat"), background).changes == (
        "instance",
    )
    assert verify(of_mixed, saved, instances[1:2], background.replace("free", "gift")).changes == (
        "background",
    )


@pytest.mark.parametrize(
    "flags", [("--version-header", "X-Model"), ("--version-pointer", "/meta/v")]
)
def test_the_version_comes_from_a_header_or_a_pointer_and_no_secret_does(run, save, http, flags):
    def answer(call):
        body = {"score": MODEL(np.array(call.json)).tolist(), "meta": {"v": version}}
        return Raw(200, json.dumps(body).encode(), [("x-model", version)])

    secrets = ("--header", "x-key=madeUpSecret0001")
    version, model = "7a", http(answer)
    model.at("/score?key=madeUpSecret0002", "--request-format", "rows", *flags, *secrets)
    saved = save(model=model, instances=FIRST)
    assert json.loads(saved.read_text())["record"]["model_version"] == "7a"
    assert "madeUp" not in saved.read_text() and model.endpoint not in saved.read_text()
    version = "8"
    done = run("verify", saved, model=model, instances=FIRST)
    assert done.returncode == 0 and "version was '7a', and is '8'" in done.stdout
    model.at(
        "/score", "--request-format", "rows", flags[0], "/absent" if "/" in flags[1] else "absent"
    )
    assert "'absent'" in run("explain", model=model).stderr
