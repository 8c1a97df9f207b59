"""Finds and copies the libraries that the programs load, and the packages that they come from."""

import json
import re
import subprocess
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
TOOLCHAIN = ROOT / "build/conda/toolchain"
PROGRAMS = ("ishap", "ishap-server")
# Where the image keeps conda-forge's libraries. Only root may create this folder.
PREFIX = "/opt/ishap"
# These are compiled in from their headers, so no library shows them.
_HEADER_PACKAGES = ("cli11", "eigen", "libboost-headers", "nlohmann_json")


@dataclass(frozen=True, order=True)
class Package:
    name: str
    version: str
    url: str  # a package URL, by which scanners look up advisories
    licence: str  # empty if the package does not state it in a field
    licence_files: tuple[Path, ...]


def output(*command: object, folder: Path = ROOT) -> str:
    words = [str(word) for word in command]
    return subprocess.run(words, cwd=folder, stdout=subprocess.PIPE, text=True, check=True).stdout


def loaded_by(programs: Iterable[Path]) -> tuple[set[Path], set[Path]]:
    """The libraries from conda-forge, and those of the system."""
    found = [Path(path) for path in re.findall(r"(?:=> |\t)(/.*) \(0x", output("ldd", *programs))]
    ours = {path for path in found if TOOLCHAIN in path.resolve().parents}
    return {TOOLCHAIN / "lib" / path.name for path in ours}, set(found) - ours


def copy_binary(source: Path, folder: Path) -> Path:
    """Copies it without symbols, and with PREFIX in place of the environment's folder.

    conda writes that folder into libraries, and OpenSSL reads its settings from there. On another
    machine, anyone might be able to create it.
    """
    folder.mkdir(parents=True, exist_ok=True)
    strip = TOOLCHAIN / "bin/strip"
    output(strip if strip.exists() else "strip", "-o", copy := folder / source.name, source)

    def moved(string: re.Match[bytes]) -> bytes:
        return string[0].replace(bytes(TOOLCHAIN), PREFIX.encode()).ljust(len(string[0]), b"\0")

    copy.write_bytes(re.sub(re.escape(bytes(TOOLCHAIN)) + rb"[^\0]*", moved, copy.read_bytes()))
    return copy


def _licence_files(record: dict[str, Any]) -> tuple[Path, ...]:
    files = Path(record["extracted_package_dir"], "info/licenses").rglob("*")
    installed = (TOOLCHAIN / f for f in record["files"] if f.startswith("share/licenses/"))
    if texts := tuple(file for file in (*files, *installed) if file.is_file()):
        return texts
    raise FileNotFoundError(f"conda's package cache has no licence of {record['name']}")


def conda_packages(libraries: set[Path]) -> list[Package]:
    if not libraries:
        return []
    wanted = {str(path.resolve().relative_to(TOOLCHAIN)) for path in libraries}
    records = [json.loads(path.read_text()) for path in (TOOLCHAIN / "conda-meta").glob("*.json")]
    # GCC's libraries bring only the text of their exception to the GPL. The linker has the GPL's.
    (linker,) = (record for record in records if record["name"].startswith("ld_impl"))
    gpl = tuple(file for file in _licence_files(linker) if file.name == "COPYING3")
    packages = []
    for record in records:
        name, version, licence = record["name"], record["version"], record["license"]
        if name in _HEADER_PACKAGES or wanted.intersection(record["files"]):
            url = f"pkg:conda/{name}@{version}?build={record['build']}&channel=conda-forge"
            texts = _licence_files(record) + (gpl if "GCC-exception" in licence else ())
            packages.append(Package(name, version, url, licence, texts))
    return sorted(packages)


def debian_packages(files: Iterable[Path]) -> list[Package]:
    # /lib and /bin are links into /usr, and a package may list either name.
    patterns = (f"*/{path.parent.name}/{path.name}" for path in files)
    names = set(re.findall(r"^(?!diversion)([^:]+):", output("dpkg-query", "-S", *patterns), re.M))
    listing = output("dpkg-query", "-W", "-f", r"${Package} ${Version} ${source:Package}\n", *names)
    return sorted(
        Package(
            name,
            version,
            f"pkg:deb/debian/{name}@{version}?upstream={source}",
            "",
            (Path("/usr/share/doc", name, "copyright"),),
        )
        for name, version, source in (line.split() for line in listing.splitlines())
    )


def write_licences(packages: Iterable[Package], folder: Path) -> None:
    for package in packages:
        (folder / package.name).mkdir(parents=True, exist_ok=True)
        text = b"\n\n".join(path.read_bytes() for path in sorted(package.licence_files))
        (folder / package.name / "copyright").write_bytes(text)


def bill_of_materials(packages: Iterable[Package]) -> str:
    """In the CycloneDX format."""
    components = [
        {"type": "library", "name": package.name, "version": package.version, "purl": package.url}
        | ({"licenses": [{"license": {"name": package.licence}}]} if package.licence else {})
        for package in packages
    ]
    bill = {"bomFormat": "CycloneDX", "specVersion": "1.5", "version": 1, "components": components}
    return json.dumps(bill, indent=2) + "\n"
