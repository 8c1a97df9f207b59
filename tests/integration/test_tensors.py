"""Time windows, images and several tensors: their features, references, files and servers."""

import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from ishap_client import Explanation, IshapError, Split, explain
from support.http_model import Raw
from support.programs import SANITIZED, ishap, run
from support.texts import parts_of, sentiment
from support.truth import shapley_values

WINDOW, CALM = np.full((6, 3), 2.0, np.float32), np.zeros((4, 6, 3), np.float32)
BY_VARIABLE = {"x[:,0]+x[:,1]": 4, "x[:,2]": 12}


def forecast(windows):
    windows = np.asarray(windows)
    return windows[:, -1, 0] * windows[:, -2, 1] + windows[:, :, 2].sum(1)


def total(rows):
    return np.nansum(rows.reshape(len(rows), -1).astype(float), axis=1)


def reference_of(instance, **options):
    """The row in which everything is hidden."""
    rows = []
    found = explain(lambda batch: rows.extend(batch) or total(batch), instance, **options)
    return next(row for row in rows if total(row[None])[0] == found.base_value), found


@pytest.fixture
def npy(tmp_path):
    def save(name, array):
        np.save(tmp_path / f"{name}.npy", array)
        return tmp_path / f"{name}.npy"

    return save


def by_command(model, *flags):
    return Explanation.from_json(ishap("explain", *model.flags, "--format", "json", *flags).stdout)


@pytest.fixture
def window_flags(npy):
    return "--instances", npy("x", WINDOW), "--background", npy("b", CALM), "--split", "variables"


@pytest.mark.parametrize(
    ("shape", "split", "names"),
    [
        ((5, 2), "variables", ["x[:,0]", "x[:,1]"]),
        ((2, 5), Split("variables", channel_axis=0, variables=["a", "b"]), ["a", "b"]),
        ((3, 2), "steps", ["x[0]", "x[1]", "x[2]"]),
        ((5, 2), Split("steps", size=3), ["x[0:2]", "x[2:5]"]),
        ((3, 2), Split("windows", size=2, variables="ab"), ["a[0]", "a[1:3]", "b[0]", "b[1:3]"]),
        ((4,), Split("windows", size=2), ["x[0:2]", "x[2:4]"]),
        ((2, 2), "cells", ["x[0,0]", "x[0,1]", "x[1,0]", "x[1,1]"]),
        ((3, 4, 3), Split("patches", size=3), ["x[:,0:3]", "x[:,3]"]),
        ((3, 8, 5), Split("patches", size=5), ["x[:,0:5]", "x[:,5:8]"]),
        ((2, 3, 2, 2), "steps", ["x[0]", "x[1]"]),
    ],
)
def test_each_named_split_covers_the_cells_that_its_names_say(shape, split, names):
    instance = np.random.default_rng(0).uniform(1, 2, shape)
    found = explain(total, instance, np.zeros((1, *shape)), split=split)
    assert list(found.message.split_columns[0].features) == names
    assert sum(found.contributions.values()) == pytest.approx(instance.sum())
    for name in (name for name in names if name.startswith("x")):
        assert found.contributions[name] == pytest.approx(eval(name, {"x": instance}).sum())


@pytest.mark.parametrize(
    ("shape", "dtype", "words"),
    [
        ((48, 4), "f4", "windows of one variable and 8 steps"),
        ((100, 40), "f4", "windows of one variable and 100 steps"),
        ((28, 28), "f4", "patches of 6 × 6 pixels"),
        ((3, 20, 30), "f4", "patches of 5 × 5 pixels"),
        ((40, 40, 3), "u1", "patches of 8 × 8 pixels"),
        ((4, 3), "i8", "cells"),
    ],
)
def test_the_default_split_suits_the_shape_and_is_said(shape, dtype, words):
    found = explain(total, np.ones(shape, dtype), np.zeros((2, *shape), dtype))
    assert f"split into {words}" in " ".join(found.render("table").split())


def test_values_against_a_background_are_the_shapley_values_of_the_parts():
    def model(windows):
        return np.tanh(windows[:, :2].sum(1)).prod(1) + windows[:, 2].max(1)

    rows = np.random.default_rng(0).integers(-2, 3, (7, 3, 3)).astype(float)
    found = explain(model, rows[0], rows[1:], features=np.arange(3)[:, None])
    flat = pd.DataFrame(rows.reshape(7, 9), columns=list("abcdefghi"))
    parts = [["abc", "def", "ghi"][int(k)] for part in found.parts for k in part.features]
    sizes = np.cumsum([0, *(len(part.features) for part in found.parts)])
    columns = [list("".join(parts[a:b])) for a, b in pairwise(sizes)]
    right = shapley_values(
        lambda table: model(table.to_numpy().reshape(-1, 3, 3)), flat[:1], flat[1:], columns
    )
    assert [part.value for part in found.parts] == pytest.approx(right)


def test_a_segment_that_equals_the_reference_is_exactly_zero_and_costs_nothing():
    image = np.zeros((50, 50, 3), np.uint8)
    image[:10, :10] = 1
    found = explain(total, image, reference="zero")
    assert parts_of(found) == {"x[0:10,0:10]": 300}
    assert found.stop_reason == "exact" and found.message.usage.row_count < 50


def test_hashes_of_64_bits_arrive_whole():
    hashes = np.array([2**64 - 1, 2**63 + 2, 5], np.uint64)
    found = explain(lambda rows: (rows % np.uint64(10)).sum(1), hashes, reference="zero")
    assert parts_of(found) == {"x[0]": 5, "x[2]": 5}
    assert ("18446744073709551615",) in [part.feature_values for part in found.parts]


def test_the_references_that_are_made_from_the_instance():
    image = np.random.default_rng(0).integers(0, [100, 200, 256], (40, 40, 3)).astype(np.uint8)
    mean, _ = reference_of(image, reference="mean")
    assert mean.dtype == np.uint8 and (mean == image.mean((0, 1)).round()).all()
    image[:, 20:] = 0
    blurred, found = reference_of(image)
    assert "blurred" in found.render("table")
    assert np.abs(np.diff(blurred.astype(int), axis=1)).max() < 20
    assert blurred[:, 0, 2].mean() > 100 and blurred[:, -1].max() == 0
    window = np.array([[1, 10], [np.nan, 20], [5, 60]])
    assert reference_of(window, split="steps")[0].tolist() == [[3, 30]] * 3


@pytest.mark.parametrize("dtype", ["?", "i1", "u2", "i8", "f2", "f4", ">f8", "M8[D]", "U3", "O"])
def test_the_model_gets_the_users_type(dtype):
    values = np.array([[1, 0], [0, 1], [0, 0], [0, 0]])
    rows = (values.astype(str) if dtype == "O" else values).astype(dtype).reshape(2, 2, 2)

    def model(batch):
        assert batch.dtype.kind == rows.dtype.kind and batch.flags.writeable
        assert dtype in ("U3", "O") or batch.dtype.itemsize == rows.dtype.itemsize
        return (batch != rows[1]).sum((1, 2))

    assert parts_of(explain(model, rows[0], rows[1:], split="steps")) == {"x[0]": 1, "x[1]": 1}


def test_equal_labels_join_the_cells_of_several_tensors_beside_text_and_numbers():
    def model(inputs):
        series = inputs["past"].sum((1, 2)) + inputs["future"].sum(1)
        return series + inputs["size"] + sentiment(inputs["note"])

    instance = {"past": np.ones((3, 2)), "future": np.ones(2), "size": 7, "note": "so good"}
    background = {"past": np.zeros((2, 3, 2)), "future": np.zeros((2, 2)), "size": [1, 3]}
    labels = {"past": ["rain", "sun"], "future": ["sun", "rain"]}
    found = explain(model, instance, background, features=labels, split={"note": "words"})
    assert parts_of(found) == {"rain": 4, "sun": 4, "size": 5, "note[1]": 2}


def test_several_windows_are_each_explained_as_if_alone():
    windows = np.random.default_rng(0).normal(size=(8, 12, 3))
    many = explain(forecast, windows[:3], windows[3:])
    assert [each.parts for each in many] == [
        explain(forecast, w, windows[3:]).parts for w in windows[:3]
    ]
    assert many.to_wide().shape == (3, 18)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"features": np.arange(6)}, r"\[6\] cannot be broadcast to \[6, 3\]"),
        ({"features": ["a", "", "c"]}, "each label needs"),
        ({"split": Split("windows", size=0)}, "size must be at least 1"),
        ({"split": Split("windows", variables="ab")}, "2 variables are named"),
        ({"split": Split("windows", variables="aab", size=6)}, "two features are named 'a'"),
        ({"split": Split("steps", channel_axis=2)}, "channel_axis is 2"),
        ({"split": "words"}, "tensors are split by"),
    ],
)
def test_a_split_that_cannot_be_is_refused(options, words):
    with pytest.raises(IshapError, match=words):
        explain(forecast, WINDOW, CALM, **options)


def test_too_many_features_are_refused_unless_a_budget_pays_for_them():
    image = np.ones((24, 24))
    with pytest.raises(IshapError, match=r"576 features, above the limit of 500.*patches"):
        explain(total, image, split="cells", reference="zero")
    assert (
        len(parts_of(explain(total, image, split="cells", reference="zero", max_rows=15_000)))
        == 576
    )


def test_shapes_that_do_not_agree_and_a_table_without_background_are_refused():
    with pytest.raises(ValueError, match="one more axis in front"):
        explain(forecast, WINDOW.T, CALM)
    with pytest.raises(ValueError, match="a table needs a background"):
        explain(forecast, WINDOW)


@pytest.mark.parametrize(
    "inputs",
    [{"in": ("FP32", [-1, 6, 3])}, {"in": ("FP16", [-1, -1, 3])}, {"in": ("INT32", [8, 18])}, {}],
)
def test_open_inference_takes_the_shape_and_type_that_the_model_states(fake, window_flags, inputs):
    model = fake(lambda batch: forecast(batch.reshape(-1, 6, 3)), inputs)
    assert parts_of(by_command(model, *window_flags)) == BY_VARIABLE


def test_axes_are_never_swapped_to_fit(fake, window_flags):
    model = fake(forecast, {"in": ("FP32", [-1, 3, 6])})
    message = ishap("explain", *model.flags, *window_flags, check=False).stderr
    assert "[-1, 3, 6]" in message and "[6, 3]" in message and not model.calls


def test_tensors_beside_a_table_find_their_inputs(fake, npy, write):
    inputs = {"static": ("FP64", [-1, 2]), "history": ("FP32", [-1, 6, 3])}
    model = fake(lambda static, history: forecast(history) + static @ [1, 10], inputs)
    found = by_command(
        *(model, "--tensor", f"series={npy('x', WINDOW[None])},{npy('b', CALM[:2])}"),
        *(
            "--instances",
            write("x.csv", "a,b\n1,1\n"),
            "--background",
            write("b.csv", "a,b\n0,0\n0,0\n"),
        ),
        *("--labels", f"series={npy('labels', np.array(['lo', 'hé', 'w']))}"),
    )
    assert parts_of(found) == {"a": 1, "b": 10, "lo+hé": 4, "w": 12}


def test_kserve_mlflow_and_tensorflow_serving_get_nested_lists(http, window_flags):
    kserve = http(
        lambda call: {"predictions": forecast(call.json["instances"]).tolist()},
        {"/v1/models/m": {}},
    )
    mlflow = http(lambda call: {"predictions": forecast(call.json["inputs"]).tolist()})
    shape = {"dim": [{"size": str(size)} for size in (-1, 6, 3)]}
    signature = {"inputs": {"in": {"dtype": "DT_FLOAT", "tensor_shape": shape}}}
    metadata = {"signature_def": {"signature_def": {"serving_default": signature}}}
    tensorflow = http(
        lambda call: {"outputs": forecast(call.json["inputs"]["in"]).tolist()},
        {
            "/v1/models/m": {"model_version_status": []},
            "/v1/models/m/metadata": {"metadata": metadata},
        },
    )
    for model in (
        kserve.at("", "--model", "m"),
        mlflow.at("/invocations"),
        tensorflow.at("", "--model", "m"),
    ):
        assert parts_of(by_command(model, *window_flags)) == BY_VARIABLE


@pytest.mark.parametrize("axes", [2, 3])
def test_a_route_takes_one_window_or_a_batch(http, window_flags, axes):
    field = {"type": "number"}
    for _ in range(axes):
        field = {"type": "array", "items": field}
    schema = {"properties": {"data": field}}
    body = {"requestBody": {"content": {"application/json": {"schema": schema}}}}

    def answer(call):
        data = np.array(call.json["data"])
        if data.ndim != axes:
            return Raw(422, b'{"detail": "Input should be a valid number"}')
        return {"forecast": forecast(data.reshape(-1, 6, 3)).tolist()}

    model = http(answer, {"/openapi.json": {"paths": {"/next": {"post": body}}}}).at("/next")
    assert parts_of(by_command(model, *window_flags)) == BY_VARIABLE


@pytest.mark.parametrize(
    "stored", [np.asfortranarray, lambda a: a.astype(">f8"), lambda a: a.astype("<i2")]
)
def test_npy_files_in_any_order_and_type(fake, npy, stored):
    windows = np.arange(36.0).reshape(2, 6, 3)
    flags = "--instances", npy("x", stored(windows)), "--row", 2, "--reference", "zero"
    assert by_command(fake(forecast, {}), *flags).prediction == forecast(windows)[1]


def test_a_npy_matrix_is_a_table_unless_it_is_split(fake, npy):
    flags = "--background", npy("rows", np.eye(4)), "--row", 1
    assert set(by_command(fake(), *flags).contributions) == {"x0", "x1", "x2", "x3"}
    assert set(by_command(fake(), *flags, "--split", "windows:2").contributions) == {
        "x[0:2]",
        "x[2:4]",
    }


def test_npy_files_that_cannot_be_read_say_why(fake, npy, tmp_path):
    np.savez(tmp_path / "both.npz", x=WINDOW)
    short = npy("short", CALM)
    short.write_bytes(short.read_bytes()[:-4])
    for path, words in {
        npy("objects", np.array([{}])): "convert it to numbers or text",
        npy("fields", np.zeros(2, [("a", "f4")])): "named fields",
        npy("empty", np.zeros((0, 2))): "is empty",
        short: "takes 288 bytes, but the file has 284",
        tmp_path / "both.npz": "a .npz archive",
    }.items():
        message = ishap("explain", *fake().flags, "--instances", path, check=False).stderr
        assert words in message and path.name in message


def test_a_named_model_has_its_background_and_labels(fake, start, write, npy):
    model = fake(forecast, {"in": ("FP32", [-1, 6, 3])})
    entry = {
        "endpoint": model.endpoint,
        "background": {"tensors": {"window": npy("b", CALM).name}},
        "splits": [{"column": "window", "labels": {"names": ["in", "out"], "codes": [0, 0, 1]}}],
    }
    config = write("c.yaml", json.dumps({"models": {"m": entry}}))
    server = start("--config", config, "--http-listen", "127.0.0.1:0")
    right = {"in": 4, "out": 12}
    with server.client() as client:
        assert parts_of(client.explain("m", WINDOW)) == right
        assert len(client.explain_many("m", np.stack([WINDOW] * 3))) == 3
        assert client.check("m")["binding"]["inputs"][0]["shape"] == [6, 3]
    model.flags = ["--server", server.address, "--model", "m"]
    assert parts_of(by_command(model, "--instances", npy("x", WINDOW[None]))) == right
    url = f"http://127.0.0.1:{server.started['http_port']}/v1/models/m:explain"
    reply = run(
        "curl", "-sS", "--noproxy", "*", url, "--json", json.dumps({"instances": [WINDOW.tolist()]})
    )
    assert json.loads(reply.stdout)["predictions"] == [16]
    for large in ({"id": 2**63 + 5, "x": [1.5]}, {"id": 1, "x": [2**53 + 1]}):
        body = json.dumps({"instances": [large]})
        assert "below 2^63" in run("curl", "-sS", "--noproxy", "*", url, "--json", body).stdout
    entry["splits"][0]["labels"]["codes"] = [0, 1]
    wrong = ishap(
        "models", "--config", write("d.yaml", json.dumps({"models": {"m": entry}})), check=False
    )
    assert "models.m.splits" in wrong.stderr and "cannot be broadcast" in wrong.stderr


def test_the_cells_of_tensors_count_against_the_servers_limit(fake, start):
    with start("--max-background-cells", 50).client() as client:
        with pytest.raises(IshapError, match="72 background cells"):
            client.explain(fake().ref(), WINDOW, CALM)
        with pytest.raises(IshapError, match="72 cells in an instance"):
            client.explain(fake().ref(), CALM)


def test_check_makes_up_a_tensor_from_the_metadata(fake):
    model = fake(total, {"image": ("FP32", [-1, 3, 224, 224])})
    assert "'image' FP32 [rows, 3, 224, 224]" in ishap("check", *model.flags).stdout


@pytest.mark.skipif(SANITIZED, reason="a sanitizer keeps what is freed")
def test_memory_holds_the_calls_in_flight_and_not_all_mixed_images(fake, start):
    image = np.random.default_rng(0).random((3, 240, 240), np.float32)
    model = fake(lambda batch: np.tanh(total(batch[:, 0, ::9, ::9] - 0.5)), {}, keep=False)
    server = start()
    before = server.status("VmHWM")
    with server.client() as client:
        client.explain(model.ref(), image, max_rows=2_000)
    assert model.rows * image.nbytes > 1e9
    assert (server.status("VmHWM") - before) * 1024 < 150e6
