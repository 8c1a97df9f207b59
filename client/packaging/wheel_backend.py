"""Builds the Python client with the engine's programs inside (PEP 517).

With conda, the wheel holds their libraries too, and runs on any Linux with glibc 2.28 or later.
Without it, the programs load the system's libraries, so the wheel is only for such a system.

auditwheel asks for a later tag, because it counts the symbols of the bundled libstdc++ as the
system's. test_wheel.py runs the programs on glibc 2.28 instead.
"""

import platform
import shutil
import sys
import tempfile
from pathlib import Path

import libraries
from libraries import PROGRAMS, ROOT, output

_ABOUT_LICENCES = """\
The programs in this wheel contain or load code of the conda-forge packages in sbom.cdx.json.
Each one's terms are in the folder of its name. Each one's recipe, which names its source, is in its
feedstock at conda-forge. The shared libraries, including those under the LGPL, are separate files
in ishap_client/_lib, which you may replace.
"""


def _compile() -> list[Path]:
    # pip should not install system packages, so the build only names those that are missing.
    output("env", "ISHAP_INSTALL=no", ROOT / "scripts/build", *PROGRAMS)
    return [ROOT / "build/bin" / name for name in PROGRAMS]


def _add_engine(project: Path) -> str:
    """Returns the wheel's platform tag."""
    programs = _compile()
    copies = [libraries.copy_binary(each, project / "src/ishap_client/_bin") for each in programs]
    bundled, _ = libraries.loaded_by(programs)
    if not bundled:
        return f"linux_{platform.machine()}"

    for library in bundled:
        libraries.copy_binary(library, project / "src/ishap_client/_lib")
    output("patchelf", "--force-rpath", "--set-rpath", "$ORIGIN/../_lib", *copies)
    packages = libraries.conda_packages(bundled)
    libraries.write_licences(packages, project / "bundled")
    (project / "bundled/README").write_text(_ABOUT_LICENCES)
    (project / "bundled/sbom.cdx.json").write_text(libraries.bill_of_materials(packages))
    return f"manylinux_2_28_{platform.machine()}"


def build_wheel(
    wheel_directory: str, config_settings: object = None, metadata_directory: object = None
) -> str:
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        ignored = shutil.ignore_patterns("build", "*.egg-info")
        project = shutil.copytree(ROOT / "client/python", work / "project", ignore=ignored)
        tag = _add_engine(project)
        settings = (project / "pyproject.toml").read_text()
        if (project / "bundled").exists():
            licences = 'license-files = ["LICENSE", "bundled/**/*"]'
            settings = settings.replace("[project]\n", f"[project]\n{licences}\n")
        commands = "".join(f'{name} = "ishap_client._programs:run_bundled"\n' for name in PROGRAMS)
        (project / "pyproject.toml").write_text(f"{settings}\n[project.scripts]\n{commands}")
        # This puts the package among the platform's, and not among the pure Python ones.
        (project / "setup.py").write_text(
            "import setuptools\nsetuptools.setup(has_ext_modules=lambda: True)\n"
        )
        build = f"from setuptools import build_meta; build_meta.build_wheel({name!r})"
        output(sys.executable, "-c", build, folder=project)
        # No Python interface is compiled in, so one wheel serves every version.
        tags = ("--python-tag", "py3", "--abi-tag", "none", "--platform-tag", tag)
        wheel = output(sys.executable, "-m", "wheel", "tags", *tags, *work.glob("*.whl")).strip()
        shutil.copy(work / wheel, wheel_directory)
        return wheel
