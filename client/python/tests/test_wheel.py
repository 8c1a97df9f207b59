"""The wheel as pip installed it, which scripts/test-python does."""

import re
from importlib.metadata import Distribution
from pathlib import Path

import pytest

import ishap_client
from support.programs import ROOT, run

FOLDER = Path(ishap_client.__file__).parents[1]
pytestmark = pytest.mark.skipif(
    not (FOLDER / "ishap_client.libs").exists(), reason="this is not the installed wheel"
)


@pytest.fixture(scope="module")
def wheel():
    (found,) = Distribution.discover(name="ishap_client", path=[str(FOLDER)])
    return found


@pytest.mark.parametrize("command", ["ishap", "ishap-server"])
def test_the_commands_are_installed_in_the_packages_version(wheel, command):
    assert wheel.version == ishap_client.__version__
    assert wheel.version in run(FOLDER / "bin" / command, "--version").stdout


def test_the_manual_names_the_glibc_of_the_tag(wheel):
    minor = re.search(r"manylinux_2_(\d+)", wheel.read_text("WHEEL"))[1]
    assert f"glibc 2.{minor} or later" in (ROOT / "docs/python.md").read_text()


def test_bundled_libraries_come_with_their_licences(wheel):
    assert "LGPL" in wheel.read_text("licenses/bundled/libunistring2")
    assert "LESSER GENERAL" in wheel.read_text("licenses/bundled/common-licenses/LGPL-3")
    assert "libcurl4 curl " in wheel.read_text("licenses/bundled/README")
