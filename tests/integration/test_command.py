"""The ishap command and the demo."""

import os
import pty
import signal
import subprocess
import time

import numpy as np
import pytest

from support.fake_model import network, normal_rows
from support.programs import (
    BIN,
    ROOT,
    SANITIZED,
    background_process,
    demo_model,
    ishap,
    run,
    wait_for,
)

ABC = ("a,b,c|0,0,0|1,1,1", "a,b,c|2,3,1")


def test_json_has_the_contracts_fields_with_zeros_written_out(explain, fake):
    (line,) = explain(fake(), *ABC).lines
    assert (line["prediction"], line["base_value"], line["cut_short"]) == (7, 1, False)
    single = {"features": ["c"], "value": 0.5, "std_error": 0, "interaction_effect": 0}
    assert line["parts"][1].items() >= {**single, "individual_effect": 0.5}.items()
    assert [(edge["first"], edge["second"]) for edge in line["graph"]["edges"]] == [("a", "b")]


def test_the_table_runs_from_base_to_prediction(explain, fake):
    lines = explain(fake(), *ABC, "--format", "table").stdout.splitlines()
    assert lines[1] == "Why is the output 'y' 7.00, against an average of 1.00?"
    assert [line.split() for line in lines[3:12] if "──" not in line] == [
        ["average", "1.00"],
        ["these", "2", "together", "+5.50", "│██████████"],
        ["├", "b", "=", "3", "+3.00", "│░░░░░░"],
        ["└", "a", "=", "2", "+2.50", "│░░░░░"],
        ["(one", "by", "one", "+1.50)", "│"],
        ["c", "=", "1", "+0.50", "│█"],
        ["prediction", "7.00"],
    ]
    detailed = explain(fake(), *ABC, "--format", "table", "--effects").stdout.splitlines()
    assert detailed[6].split()[-4:] == ["+1.50", "+4.00", "0", "100%"]


def test_a_remote_server_gives_the_embedded_answer(explain, fake, client):
    model = fake()
    [served], [alone] = (explain(model, *ABC, *f).lines for f in (["--server", client.address], []))
    del served["usage"]["call_count"], alone["usage"]["call_count"]  # follows the model's speed
    assert served == alone


def test_one_line_per_instance_in_order_even_if_one_fails(explain, fake):
    done = explain(fake(), ABC[0], "a,b,c|2,3,1|x,1,1|4,3,1", check=False)
    assert done.returncode == 1 and "instance 2: column 'a': 'x'" in done.stderr
    assert [line.get("prediction") for line in done.lines] == [7, None, 13]
    assert done.lines[1]["failure"]["reason"] == "VALUE_DOES_NOT_FIT"


def test_more_instances_than_one_request_takes(explain, fake):
    instances = "a|" + "|".join(map(str, range(1003)))
    lines = explain(fake(lambda x: x[:, 0]), "a|0.5", instances).lines
    assert [(line["instance_index"], line["prediction"]) for line in lines] == [
        (k, k) for k in range(1003)
    ]


def test_drop_weights_groups_and_rows(explain, fake):
    model = fake(lambda x: x @ [1, 2, 4])
    background = "red,blue,n,w,y|1,0,0,3,9|0,1,1,1,9"
    flags = ["--drop", "y", "--weights", "w", "--group", "colour=red,blue", "--row", "2"]
    done = explain(model, background, "red,blue,n|1,0,0|0,1,2", *flags)
    assert done.parts == {"n": 7, "colour": 0.75}
    assert done.lines[0]["parts"][1]["feature_values"] == ["blue"]


def test_a_row_of_the_background(fake, write):
    data = write("d.csv", "Title;;\na;b;c\n0;0;0\n2;3,0;1\n")
    done = ishap("explain", *fake().flags, "--background", data, "--row", 2, "--format", "csv")
    assert done.stdout.splitlines()[1].startswith('1,"a & b","a: 2 & b: 3",3,')


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        (["--search", "fast"], 2, "'greedy', 'exact', 'none'"),
        (["--seed", "1.5"], 2, "whole number"),
        (["--group", "g"], 2, "NAME=VALUE"),
        (["--row", "9"], 1, "from 1 to 1"),
        (["--drop", "z"], 1, "no column 'z'"),
        (["--max-rows", "5"], 1, "minimum"),
        (["--config", "/nonexistent/c.yaml"], 1, "No such file"),
    ],
)
def test_bad_flags(explain, fake, flags, status, words):
    done = explain(fake(), *ABC, *flags, check=False)
    assert (done.returncode, done.stdout) == (status, "") and words in done.stderr


def slow_command(model, write):
    text = "\n".join(",".join(map(str, row)) for row in [list("abcdefgh"), *normal_rows(30, 8)])
    return [
        BIN / "ishap",
        "explain",
        *model.flags,
        "--background",
        write("b.csv", text),
        "--row",
        "1",
    ]


def test_the_progress_bar_shows_on_a_terminal_only(fake, write):
    command = slow_command(fake(network(8), hook=lambda _: time.sleep(0.03)), write)
    reader, terminal = pty.openpty()
    env = {**os.environ, "TERM": "xterm"}
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=terminal, env=env, check=True)
    shown = os.read(reader, 1 << 16).decode()
    assert "█" in shown and "model rows" in shown and shown.endswith("\r\x1b[K")
    assert b"\x1b" not in done.stdout and run(*command).stderr == ""


def test_an_interrupt_ends_the_request_in_good_order(fake, write):
    model = fake(network(8), hook=lambda _: time.sleep(0.2))
    with background_process(*slow_command(model, write), stderr=subprocess.PIPE) as process:
        wait_for(lambda: model.calls)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 1 and b"cancelled" in process.stderr.read()


def test_a_full_disk_is_an_error(fake, write):
    with open("/dev/full", "w") as full:
        done = subprocess.run(slow_command(fake(), write), stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 1 and b"No space left" in done.stderr


@pytest.mark.skipif(SANITIZED, reason="it runs the plain build")
def test_the_demo_explains_a_row(write):
    assert "bmi = 32.1" in run(ROOT / "scripts/demo").stdout
    done = run(ROOT / "scripts/demo", write("d.csv", "a,y\n1,2\n"), "z", check=False)
    assert done.returncode == 1 and "'a', 'y'" in done.stderr


@pytest.mark.skipif(SANITIZED, reason="the demo model is not part of the product")
@pytest.mark.parametrize("labels", [["no", "yes"], ["low", "mid", "high"], None])
def test_the_demo_model_learns_an_interaction_with_text(write, labels):
    rng = np.random.default_rng(0)
    lines = ["smoker,bmi,noise,y"]
    for smoker, bmi, noise in zip(
        *rng.integers(2, size=(1, 400)), *rng.random((2, 400)), strict=True
    ):
        risk = smoker * (bmi > 0.5)
        label = labels[-1 if risk else smoker * (len(labels) - 2)] if labels else risk * 10 + bmi
        lines.append(f"{'yes' if smoker else 'no'},{bmi},{noise},{label}")
    data, row = write("d.csv", "\n".join(lines)), write("x.csv", "smoker,bmi,noise\nyes,0.9,0.5")
    with demo_model(data, "y") as endpoint:
        done = ishap(
            *("explain", "--endpoint", endpoint, "--model", "demo", "--format", "csv"),
            *("--background", data, "--drop", "y", "--instances", row),
        )
    assert done.stdout.splitlines()[1].startswith('0,"smoker & bmi"')


@pytest.mark.parametrize(("encoding", "name"), [("GBK", "年龄丂"), ("SHIFT_JIS", "年齢　数")])
def test_an_east_asian_file_is_pointed_to_its_flag(fake, tmp_path, encoding, name):
    path = tmp_path / "rows.csv"
    path.write_bytes(f"{name},b,c\n0,0,0\n1,1,1\n".encode(encoding))
    command = ("explain", *fake().flags, "--background", path, "--row", 1)
    assert "--encoding" in ishap(*command, check=False).stderr
    assert name[:2] in ishap(*command, "--encoding", encoding).stdout
