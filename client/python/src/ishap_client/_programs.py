"""The programs of an ishap installation, which draw the pictures and run the local server."""

import os
import shutil
import subprocess
from pathlib import Path


def find(name: str) -> str:
    folders = (os.environ.get("ISHAP_BIN"), str(Path(__file__).with_name("_bin")))
    path = shutil.which(name, path=os.pathsep.join(filter(None, folders))) or shutil.which(name)
    if path is None:
        raise FileNotFoundError(
            f"the program '{name}' is needed for this, and this is the client without the engine. "
            "Install the whole package with `pip install git+URL` of the ishap repository's root, "
            "or the wheel that scripts/wheel builds; or put the program on PATH or in ISHAP_BIN"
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
