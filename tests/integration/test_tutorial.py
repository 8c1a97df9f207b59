"""The manual's commands, run as they are written and in their order."""

import os
import re
import subprocess
import sys
from pathlib import Path

import ishap_client
from support.programs import BIN, ROOT, background_process


def commands(page):
    return re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)


def test_the_tutorial_and_the_pages_that_build_on_it(tmp_path):
    *steps, stopping = commands("tutorial.md")
    script = "".join([*steps, *commands("command.md"), *commands("api.md"), stopping])
    env = {
        **os.environ,
        "PATH": f"{BIN}:{Path(sys.executable).parent}:{os.environ['PATH']}",
        "PYTHONPATH": str(Path(ishap_client.__file__).parents[1]),
        "no_proxy": "*",
    }
    log = tmp_path / "output"
    with log.open("w") as output:
        # The trap ends the servers if a step fails.
        bash = [
            "bash",
            "-euo",
            "pipefail",
            "-c",
            "trap 'kill $(jobs -p) 2>/dev/null || :' EXIT\n" + script,
        ]
        with background_process(
            *bash, cwd=tmp_path, env=env, stdout=output, stderr=subprocess.STDOUT
        ) as shell:
            assert shell.wait(300) == 0, log.read_text()
    said = log.read_text()
    assert "these 2 together" in said
    assert set(re.findall(r"^(R\d): ", said, re.M)[:2]) == {"R2", "R3"}
    assert "instance 1 is reproduced" in said
    assert re.search(r"^explanations: [1-9]", said, re.M)


def test_the_python_reference_has_every_public_name_and_option():
    listed = re.findall(r"^\.\. \w+:: (\w+)", (ROOT / "docs/python.rst").read_text(), re.M)
    assert set(ishap_client.__all__) <= set(listed)
    described = re.findall(r"^ +(\w+): ", ishap_client.Options.__doc__, re.M)
    assert set(described) == set(ishap_client.Options.__annotations__)
