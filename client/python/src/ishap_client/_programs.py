"""The programs of an ishap installation, which draw the pictures and run the local server."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

_BUNDLED = Path(__file__).with_name("_bin")


def find(name: str) -> str:
    folders = (os.environ.get("ISHAP_BIN"), str(_BUNDLED))
    path = shutil.which(name, path=os.pathsep.join(filter(None, folders))) or shutil.which(name)
    if path is None:
        raise FileNotFoundError(
            f"the program '{name}' is needed for this, and this is the client without the engine. "
            "Install the whole package with `pip install git+URL` of the ishap repository's root, "
            "or the wheel that scripts/wheel builds; or put the program on PATH or in ISHAP_BIN"
        )
    return path


def run_bundled() -> None:
    """The commands that the wheel installs, each of which stands for the program of its name."""
    program = _BUNDLED / Path(sys.argv[0]).name
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and that would be inherited
    os.execv(program, [program.name, *sys.argv[1:]])


def render(json_lines: str, *flags: str) -> str:
    done = subprocess.run(
        [find("ishap"), "render", *flags],
        input=json_lines,
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    if done.returncode:
        raise ValueError(done.stderr.strip())
    return done.stdout
