"""Which folders may include which."""

import re
from collections import Counter

import pytest

from support.programs import ROOT


def sources(folder):
    found = [path for path in (ROOT / folder).rglob("*") if path.suffix in (".h", ".cc")]
    assert found
    return found


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("core", r"server/|client/|grpc|google/protobuf|.*\.pb\.h|fstream|filesystem|prometheus"),
        ("client/pictures", "server/"),
        ("client/library", "server/|core/"),
        ("server", "client/|grpcpp/impl/"),
        ("server/config", "server/engine/"),
        ("server/engine", "server/config/|server/service/"),
        ("server/language", "server/engine/|server/service/|server/split/"),
        ("server/model", "server/engine/|server/service/|server/language/"),
    ],
)
def test_includes(folder, forbidden):
    pattern = re.compile(f'#include ["<]({forbidden})|grpc::internal')
    assert [path.name for path in sources(folder) if pattern.search(path.read_text())] == []


def test_the_steps_of_the_method_include_only_earlier_ones():
    steps = ["base", "numerics", "background", "evaluation", "interactions", "partition", "shapley"]
    steps += ["surrogate"]
    for place, step in enumerate(steps):
        for path in sources(f"core/{step}"):
            included = re.findall(r'#include "core/(\w+)/', path.read_text())
            assert set(included) <= set(steps[: place + 1]), path.name


def test_the_folders_on_the_way_to_the_model_include_only_earlier_ones():
    folders = ["transport/", "reading/", "target/", "protocol/", "auth/", "pacing/"]
    for place, folder in enumerate(folders):
        for path in sources(f"server/model/{folder}"):
            included = re.findall(r'#include "server/model/(\w+.)', path.read_text())
            assert set(included) <= set(folders[: place + 1]), path.name


def test_no_folder_holds_more_than_a_reader_can_take_in():
    units = {path.with_suffix("") for top in ("core", "server", "client") for path in sources(top)}
    assert max(Counter(unit.parent for unit in units).values()) <= 15
