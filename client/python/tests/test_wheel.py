"""The wheel as pip installed it, which scripts/test-python does."""

import json
import re
from importlib.metadata import Distribution
from pathlib import Path

import pytest

import ishap_client
from support.programs import ROOT, run

FOLDER = Path(ishap_client.__file__).parents[1]
pytestmark = pytest.mark.skipif(
    not (FOLDER / "ishap_client/_lib").exists(), reason="this is not the installed wheel"
)


@pytest.fixture(scope="module")
def wheel():
    (found,) = Distribution.discover(name="ishap_client", path=[str(FOLDER)])
    return found


@pytest.mark.parametrize("command", ["ishap", "ishap-server"])
def test_the_commands_are_installed_in_the_packages_version(wheel, command):
    assert wheel.version == ishap_client.__version__
    assert wheel.version in run(FOLDER / "bin" / command, "--version").stdout


def test_the_tag_is_that_of_the_manual_and_the_wheel_is_small(wheel):
    assert "Tag: py3-none-manylinux_2_28_" in wheel.read_text("WHEEL")
    assert "glibc 2.28 or later" in (ROOT / "docs/installing.md").read_text()
    (path,) = (ROOT / "dist").glob("*.whl")
    assert path.stat().st_size <= 45e6


def test_it_explains_with_glibc_2_28_and_no_other_library_of_the_system(fake, write):
    (sysroot,) = (ROOT / "build/conda/toolchain").glob("*/sysroot/lib64")
    loader = [sysroot / "ld-2.28.so", "--inhibit-cache", "--library-path", sysroot]
    for program in ("ishap", "ishap-server"):
        listing = run(*loader, "--list", FOLDER / "ishap_client/_bin" / program).stdout
        paths = re.findall(r"=> (\S+)", listing)
        assert paths and all(path.startswith((str(FOLDER), str(sysroot))) for path in paths)
    rows = write("rows.csv", "a,b,c\n0,0,0\n2,3,1\n")
    command = ["explain", *fake().flags, "--background", rows, "--row", 2]
    assert "+3.00" in run(*loader, FOLDER / "ishap_client/_bin/ishap", *command).stdout


def test_it_explains_a_python_function():
    found = ishap_client.explain(lambda x: x[:, 0] * x[:, 1] + x[:, 2], [2, 3, 1], [[0, 0, 0]])
    assert {part.features: part.value for part in found.parts} == {("x0", "x1"): 6, ("x2",): 1}
    assert "these 2 together" in str(found)


def test_nothing_is_read_from_where_it_was_built():
    files = [*FOLDER.glob("ishap_client/_bin/*"), *FOLDER.glob("ishap_client/_lib/*")]
    assert [path.name for path in files if b"/build/conda/toolchain" in path.read_bytes()] == []


def test_bundled_libraries_come_with_their_licences(wheel):
    listed = json.loads(wheel.read_text("licenses/bundled/sbom.cdx.json"))["components"]
    names = {component["name"] for component in listed}
    assert {"libgrpc", "libcurl", "openssl", "libstdcxx", "eigen"} <= names
    assert all(wheel.read_text(f"licenses/bundled/{name}/copyright") for name in names)
    assert "TERMS AND CONDITIONS" in wheel.read_text("licenses/bundled/libstdcxx/copyright")
    assert "LESSER GENERAL" in wheel.read_text("licenses/bundled/keyutils/copyright").upper()
