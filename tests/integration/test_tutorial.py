"""The manual's commands, run as they are written and in their order."""

import os
import re
import subprocess

import pytest

from support.programs import BIN, ROOT, SANITIZED, background_process


def commands(page):
    return re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)


@pytest.mark.skipif(SANITIZED, reason="the demo model is not part of that build")
def test_the_tutorial_and_the_pages_that_build_on_it(tmp_path):
    *steps, stopping = commands("tutorial.md")
    script = "".join([*steps, *commands("command.md"), *commands("api.md"), stopping])
    env = {**os.environ, "PATH": f"{BIN}:{os.environ['PATH']}", "no_proxy": "*"}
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


def test_links_lead_to_files_and_headings():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for name, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            if heading:
                titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
                assert heading in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles]
