"""The licences of the Debian packages whose code is inside the wheel."""

import re
import shutil
import subprocess
from pathlib import Path

# Compiled in from their headers, so no library shows them.
_HEADERS = (
    "libeigen3-dev",
    "libboost1.74-dev",
    "nlohmann-json3-dev",
    "libcli11-dev",
    "libspdlog-dev",
)
# The wheel takes these from the user's system.
_OF_SYSTEM = ("libc6", "libgcc-s1", "libstdc++6", "zlib1g")
_INTRODUCTION = """\
The programs in this wheel contain or load code of the Debian 12 packages below, unchanged. Each
one's terms are in the file of its name, and the licences that those refer to are in
common-licenses/. Get a package's source with `apt-get source SOURCE=VERSION`, or from
snapshot.debian.org. The shared libraries, including those under the LGPL, are separate files in
ishap_client.libs, which you may replace.

PACKAGE SOURCE VERSION
"""


def _output(*command: object) -> str:
    words = [str(word) for word in command]
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout


def collect(programs: list[Path], folder: Path) -> None:
    libraries = set(re.findall(r"(\S+) => /", _output("ldd", *programs)))
    owners = _output("dpkg-query", "-S", *(f"*/{name}" for name in libraries))
    packages = sorted({*re.findall(r"^([^:]+):", owners, re.M), *_HEADERS} - set(_OF_SYSTEM))
    shutil.copytree("/usr/share/common-licenses", folder / "common-licenses")
    for package in packages:
        shutil.copy(f"/usr/share/doc/{package}/copyright", folder / package)
    listing = _output(
        "dpkg-query", "-W", "-f", r"${Package} ${source:Package} ${source:Version}\n", *packages
    )
    (folder / "README").write_text(_INTRODUCTION + listing)
