"""The programs of an ishap installation, which draw the pictures and run the local server."""

import os
import shutil
import subprocess


def find(name: str) -> str:
    path = shutil.which(name, path=os.environ.get("ISHAP_BIN")) or shutil.which(name)
    if path is None:
        raise FileNotFoundError(
            f"the program '{name}' is needed for this; install ishap, and put its folder on PATH "
            "or in ISHAP_BIN"
        )
    return path


def render(json_lines: str, form: str, top: int) -> str:
    done = subprocess.run(
        [find("ishap"), "render", "--format", form, "--top", str(top)],
        input=json_lines,
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    if done.returncode:
        raise ValueError(done.stderr.strip())
    return done.stdout
