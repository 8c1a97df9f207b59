"""Builds the Python client with the engine's programs and their libraries inside (PEP 517)."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import licences

ROOT = Path(__file__).resolve().parents[2]
PROGRAMS = ("ishap", "ishap-server")


def _run(*command: object, folder: Path = ROOT) -> None:
    subprocess.run([str(word) for word in command], cwd=folder, check=True)


def _require_packages() -> None:
    if not shutil.which("dpkg-query"):
        return  # not Debian, so CMake will name what it lacks
    asking = [str(ROOT / "scripts/install-packages"), "--list", "build"]
    if missing := subprocess.run(asking, capture_output=True, text=True, check=True).stdout.strip():
        sys.exit(f"Building ishap needs Debian packages. Run: sudo apt-get install {missing}")


def _compile() -> Path:
    folder = ROOT / "build"
    if not (folder / "CMakeCache.txt").exists():
        _run(
            "cmake",
            "-B",
            folder,
            "-G",
            "Ninja",
            "-DISHAP_BUILD_EXAMPLES=OFF",
            "-DISHAP_BUILD_TESTS=OFF",
        )
    _run("ninja", "-C", folder, "-j", len(os.sched_getaffinity(0)), *PROGRAMS)
    return folder / "bin"


def build_wheel(
    wheel_directory: str, config_settings: object = None, metadata_directory: object = None
) -> str:
    _require_packages()
    programs = _compile()
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        source = shutil.copytree(
            ROOT / "client/python",
            work / "source",
            ignore=shutil.ignore_patterns("build", "*.egg-info"),
        )
        (inside := source / "src/ishap_client/_bin").mkdir()
        for program in PROGRAMS:
            _run("strip", "-o", inside / program, programs / program)
        licences.collect([programs / program for program in PROGRAMS], source / "bundled")
        settings = (source / "pyproject.toml").read_text()
        settings = settings.replace(
            "[project]\n", '[project]\nlicense-files = ["LICENSE", "bundled/**/*"]\n'
        )
        commands = "".join(f'{name} = "ishap_client._programs:run_bundled"\n' for name in PROGRAMS)
        (source / "pyproject.toml").write_text(f"{settings}\n[project.scripts]\n{commands}")
        # A package with programs belongs among the platform's, where auditwheel looks for them.
        (source / "setup.py").write_text(
            "import setuptools\nsetuptools.setup(has_ext_modules=lambda: True)\n"
        )
        _run(
            sys.executable,
            "-c",
            f"from setuptools import build_meta; build_meta.build_wheel({name!r})",
            folder=source,
        )
        # No Python interface is compiled in, so one wheel serves every version.
        tags = ("--python-tag", "py3", "--abi-tag", "none", "--remove")
        _run(sys.executable, "-m", "wheel", "tags", *tags, *work.glob("*.whl"))
        _run(
            sys.executable, "-m", "auditwheel", "repair", "-w", work / "whole", *work.glob("*.whl")
        )
        (wheel,) = (work / "whole").glob("*.whl")
        shutil.copy(wheel, wheel_directory)
        return wheel.name
