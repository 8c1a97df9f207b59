"""Named models."""

import json
import re
import shutil
import time
from pathlib import Path

import pytest

from support.fake_model import product
from support.programs import BIN, ishap, run, wait_for

INSTANCE = {"c": 1, "a": 2, "b": 3}
RELEASED = Path(__file__).parent / "released"


@pytest.fixture
def configure(write):
    write("b.csv", "y,c,b,a\n9,0,0,0\n9,1,1,1\n")

    def write_config(endpoint, more=""):
        return write(
            "c.yaml",
            f"models:\n  price:\n    endpoint: {endpoint}\n    name: m\n    features: [a, b, c]\n"
            f"    background: {{file: b.csv}}\n{more}",
        )

    return write_config


def test_a_caller_sends_only_the_name_and_an_instance(start, fake, configure):
    config = configure(fake().endpoint, "    options: {search: none, seed: 4}\n")
    client = start("--config", config, "--named-models-only").client()
    (listed,) = client.list_models()
    assert (listed.name, listed.columns, listed.background_row_count) == (
        "price",
        ("a", "b", "c"),
        2,
    )
    assert len(client.explain("price", [2, 3, 1]).parts) == 3
    overridden = client.explain("price", INSTANCE, search="greedy")
    assert (overridden.parts[0].value, overridden.message.seed) == (5.5, 4)
    assert client.explain("price", INSTANCE, {"b": [5], "c": [0], "a": [1]}).base_value == 5
    assert client.check("price")["output"]["name"] == "y"


def test_the_command_uses_the_same_file(fake, configure):
    config = configure(fake().endpoint)
    done = ishap("explain", "--config", config, "--model", "price", "--row", 2, "--format", "json")
    assert json.loads(done.stdout)["prediction"] == 2
    assert "2 background rows; 3 columns" in ishap("models", "--config", config).stdout


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("    option: {}\n", "line 7: models.price.option: unknown key"),
        ("    options:\n      seed: x\n", "line 8: models.price.options.seed: expected a whole"),
        ("    options:\n      seed: 1\n      alpha: 2\n", "line 9: models.price.options.alpha"),
        ("    options: {link: log}\n", "'identity', 'logit'"),
        ("    name: again\n", "line 7: models.price.name: this key is given twice"),
        ("    groups: [{name: g, columns: [z]}]\n", "line 7: models.price.groups"),
        ("    token_file: nowhere\n", "line 7: models.price.token_file: cannot read"),
        ("    tls: {ca_file: b.csv}\n", "holds no PEM certificate"),
        ("    headers: {Host: x}\n", "line 7: models.price.headers"),
        ("    caps: {max_calls: 0}\n", "line 7: models.price.caps.max_calls"),
        ("  other: {endpoint: 'ftp://x'}\n", "line 7: models.other.endpoint"),
        ("  other: [\n", "not valid YAML"),
        ("version: 2\n", "line 7: version"),
    ],
)
def test_a_wrong_file_stops_the_start_with_key_and_line(configure, more, words):
    config = configure("localhost:1", more)
    done = run(BIN / "ishap-server", "--listen", "127.0.0.1:0", "--config", config, check=False)
    assert done.returncode == 1 and words in json.loads(done.stderr)["problem"]


def test_a_mounted_change_is_picked_up_and_a_broken_one_is_not(start, fake, configure, tmp_path):
    old = fake(hook=lambda _: wait_for(lambda: released) and None)
    new, released, mount = fake(lambda x: 2 * product(x)), False, tmp_path / "mount"

    def publish(endpoint, more=""):
        """As the kubelet does: a new folder, and one link swapped."""
        folder = mount / f"..{time.monotonic_ns()}"
        folder.mkdir(parents=True)
        for path in (configure(endpoint, more), tmp_path / "b.csv"):
            shutil.copy(path, folder)
            if not (mount / path.name).is_symlink():
                (mount / path.name).symlink_to(f"..data/{path.name}")
        (mount / "..new").symlink_to(folder.name)
        (mount / "..new").replace(mount / "..data")

    publish(old.endpoint)
    server = start("--config", mount / "c.yaml")
    running = server.client().stream("price", INSTANCE)
    next(running)
    publish(new.endpoint)
    wait_for(lambda: len(server.events("config_loaded")) == 2)
    assert server.client().explain("price", INSTANCE).prediction == 14
    released = True
    assert list(running)[-1].prediction == 7

    publish(old.endpoint, "    typo: 1\n")
    assert "line 7" in wait_for(lambda: server.events("config_refused"))[0]["problem"]
    assert server.metric("config_last_load_successful") == 0
    assert server.client().explain("price", INSTANCE).prediction == 14


def test_a_changed_background_file_is_picked_up(start, fake, configure, write):
    client = start("--config", configure(fake().endpoint)).client()
    write("b.csv", "a,b,c\n2,2,2\n")
    wait_for(lambda: client.explain("price", INSTANCE).base_value == 6)


def holds(new, old):
    """Whether all of the old JSON is in the new, which may have more fields."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_files_of_format_version_1_still_open():
    (model,) = json.loads(
        ishap("models", "--config", RELEASED / "config-1.yaml", "--format", "json").stdout
    )["models"]
    assert model["columns"] == ["a", "b", "c"] and model["options"]["max_part_size"] == 3
    saved = RELEASED / "explanations-1.jsonl"
    again = ishap("render", saved, "--format", "json").stdout
    for before, after in zip(saved.read_text().splitlines(), again.splitlines(), strict=True):
        assert holds(json.loads(after), json.loads(before))


def test_a_broken_background_is_logged_without_its_values(configure, write):
    config = configure("localhost:1")
    write("b.csv", "a;b;c\n1;2;3\n731,555;2;3\n")
    logged = run(BIN / "ishap-server", "--config", config, check=False).stderr
    # The time and the folder can hold any digits.
    logged = re.sub(r'"time":"[^"]*"', "", logged).replace(str(config.parent), "")
    assert "b.csv: line 3" in logged and "731" not in logged
    assert "'731,555'" in ishap("models", "--config", config, check=False).stderr


def test_any_line_ends_and_a_byte_order_mark(tmp_path):
    (tmp_path / "c.yaml").write_bytes("models:\r  é:\r\n    endpoint: a:1\r".encode("utf-16"))
    assert ishap("models", "--config", tmp_path / "c.yaml").stdout.startswith("é\n")


def test_columns_that_a_named_model_leaves_out_may_be_in_instances(start, fake, configure):
    client = start("--config", configure(fake().endpoint)).client()
    assert client.explain("price", {**INSTANCE, "y": 4}).prediction == 7


def test_a_background_whose_columns_changed_places_is_refused(start, fake, write):
    write("b.csv", "a,b,c\n0,0,0\n")
    entry = f"{{endpoint: '{fake().endpoint}', background: {{file: b.csv}}}}"
    server = start("--config", write("c.yaml", f"models: {{m: {entry}}}"))
    write("b.csv", "c,b,a\n0,0,0\n")
    assert "'features'" in wait_for(lambda: server.events("config_refused"))[0]["problem"]
    assert server.client().explain("m", INSTANCE).prediction == 7
