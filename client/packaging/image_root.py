"""Makes the image's file system: the two programs, and only the files that they load.

Usage: image_root.py BIN_FOLDER ROOT
"""

import shutil
import sys
from pathlib import Path

import libraries

# Kubernetes hooks run sleep or a shell.
HOOK_PROGRAMS = {Path("/bin/sleep"): "usr/bin/sleep", Path("/bin/dash"): "bin/sh"}
TRUST_ROOTS = Path("/etc/ssl/certs/ca-certificates.crt")


def copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    (shutil.copytree if source.is_dir() else shutil.copy)(source, target)


def make_root(programs: list[Path], root: Path) -> None:
    from_conda, from_debian = libraries.loaded_by([*programs, *HOOK_PROGRAMS])
    for program in programs:
        libraries.copy_binary(program, root / "usr/bin")
    for library in from_conda:
        libraries.copy_binary(library, root / libraries.PREFIX.lstrip("/") / "lib")
    for source, target in HOOK_PROGRAMS.items():
        copy(source, root / target)
    code_pages = Path("/usr/lib").glob("*/gconv")  # for --encoding
    for path in (*from_debian, *code_pages, TRUST_ROOTS, Path("/etc/os-release")):
        copy(path, root / path.relative_to("/"))
    (root / "etc/passwd").write_text("ishap:x:65532:65532::/:/bin/sh\n")
    (root / "tmp").mkdir()
    (root / "tmp").chmod(0o1777)

    debian = libraries.debian_packages([*from_debian, *HOOK_PROGRAMS])
    packages = libraries.conda_packages(from_conda) + debian
    libraries.write_licences(packages, docs := root / "usr/share/doc")
    copy(Path("/usr/share/common-licenses"), root / "usr/share/common-licenses")
    copy(libraries.ROOT / "LICENSE", docs / "ishap/copyright")
    (docs / "ishap/sbom.cdx.json").write_text(libraries.bill_of_materials(packages))
    # Scanners look here for Debian's packages, also if they do not read that file.
    (statuses := root / "var/lib/dpkg/status.d").mkdir(parents=True)
    for package in debian:
        (statuses / package.name).write_text(libraries.output("dpkg-query", "-s", package.name))


if __name__ == "__main__":
    folder, root = (Path(word).absolute() for word in sys.argv[1:])
    make_root([folder / name for name in libraries.PROGRAMS], root)
