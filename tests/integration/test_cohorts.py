"""Recurring groups, cohorts and comparisons, against sums that the tests make themselves."""

import json
import pickle
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from test_pictures import HOSTILE

from ishap_client import Explanations, explain
from support.programs import ROOT, ishap

RANDOM = np.random.default_rng(0)
ROWS = pd.DataFrame(
    {
        "debt": RANDOM.integers(0, 100, 40),
        "housing": RANDOM.choice(["own", "rent"], 40),
        "age": RANDOM.normal(size=40).round(2),
    },
    index=[f"r{k}" for k in range(40)],
)


def risk(x):
    return 10.0 * (x.debt > 50) * (x.housing == "rent") + x.age


def texts_in(svg):
    found = ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
    return ["".join(text.itertext()) for text in found]


@pytest.fixture(scope="module")
def many():
    return explain(risk, ROWS, ROWS)


def test_a_group_is_counted_by_direction_with_the_values_that_it_has_there(many):
    raises, lowers = many.groups().to_dict("records")
    risky = ROWS[(ROWS.debt > 50) & (ROWS.housing == "rent")]
    assert (raises["features"], raises["direction"]) == (("debt", "housing"), "raises")
    assert list(ROWS.index[raises["instance_indices"]]) == list(risky.index)
    assert (raises["count"], raises["share"]) == (len(risky), len(risky) / 40)
    assert raises["mean_value"] == pytest.approx(10 - len(risky) / 4)
    assert lowers["mean_value"] == pytest.approx(-len(risky) / 4)
    alone = 10 * ((ROWS.debt > 50).mean() + (ROWS.housing == "rent").mean()) - len(risky) / 2
    assert raises["mean_interaction_effect"] == pytest.approx(raises["mean_value"] - alone)
    debts, outside = sorted(risky.debt), len(risky) // 4
    low, high = debts[outside], debts[-1 - outside]
    assert raises["typical_values"] == {"debt": [low, high], "housing": "rent"}

    shown = texts_in(many.render("svg"))
    assert f"in {raises['count'] + lowers['count']} of 40" in shown
    assert f"raises in {len(risky)}" in shown
    words = f"With debt high ({low} to {high}), housing mostly rent."
    assert any(text.startswith(words) for text in shown)


def test_missing_values_and_codes_are_not_taken_for_numbers():
    rows = pd.DataFrame({"income": [np.nan, np.nan, 3, 4] * 3, "zip": ["01234", "99999"] * 6})
    found = explain(lambda x: 1.0 * (x.income.isna() & (x.zip == "01234")), rows, rows).groups()
    assert found.typical_values[0] == {"income": "missing", "zip": "01234"}


def test_without_recurring_groups_the_frame_is_empty_and_the_panel_is_left_out(many):
    additive = explain(lambda x: x.debt + x.age, ROWS[:5], ROWS)
    for empty in (additive, many[:1], many[:0]):
        assert empty.groups().empty and list(empty.groups()) == list(many.groups())
    assert "Which groups recur" not in additive.render("svg")


@pytest.mark.parametrize(
    "key",
    [
        ROWS.age > 0,
        (ROWS.age > 0)[::-1],
        (ROWS.age > 0).to_numpy(),
        list(ROWS.age > 0),
        (ROWS.age > 0).astype("boolean").where(ROWS.age > 0),
        np.flatnonzero(ROWS.age > 0),
    ],
)
def test_a_selection_keeps_the_labels_and_the_order_of_the_columns(many, key):
    cohort = many[key]
    assert isinstance(cohort, Explanations)
    pd.testing.assert_frame_equal(cohort.to_wide(), many.to_wide()[ROWS.age > 0])


def test_slices_and_filters_have_overviews_of_their_own(many):
    assert many[np.int64(-1)] is list(many)[-1] and many[::-2] == list(many)[::-2]
    assert list(many[5:][:2].to_wide().index) == ["r5", "r6"]
    assert list(many[10:20][ROWS.age > 0].to_wide().index) == list(ROWS[10:20].query("age>0").index)
    high = pickle.loads(pickle.dumps(many.filter(lambda each: each.prediction > 5)))
    assert list(high.to_wide().index) == list(ROWS.index[risk(ROWS) > 5])
    assert f"{len(high)} predictions explained" in high.render()


def test_a_mask_over_the_instances_skips_those_that_failed():
    rows = ROWS[:6].assign(age=[0, 99, 1, 2, 3, 4])
    with pytest.warns(UserWarning, match="1 of 6"):
        found = explain(lambda x: risk(x).where(x.age != 99), rows, ROWS)
    for mask in (rows.age >= 3, (rows.age >= 3).to_numpy()):
        assert list(found[mask].to_wide().index) == ["r4", "r5"]


@pytest.mark.parametrize(
    ("key", "error"),
    [
        ([True, False], IndexError),
        ((ROWS.age > 0).reset_index(drop=True), IndexError),
        ([40], IndexError),
        ([0.5], TypeError),
        ("age", TypeError),
    ],
)
def test_a_key_that_could_select_the_wrong_rows_is_refused(many, key, error):
    with pytest.raises(error):
        many[key]


def test_two_models_are_compared_row_by_row_so_that_a_reversed_effect_shows(many):
    other = explain(lambda x: risk(x) - 2 * x.age, ROWS, ROWS)
    comparison = many.compare(other, names=("old", "-new, v2"))
    changes = comparison.to_frame()
    assert comparison.same_rows and changes.index[0] == "age"
    assert changes.change["age"] == pytest.approx(2 * (ROWS.age - ROWS.age.mean()).abs().mean())
    assert changes.change["debt"] == pytest.approx(0, abs=1e-9)
    assert changes.first_mean["age"] == pytest.approx(0, abs=1e-9)
    shown = texts_in(comparison.render("svg"))
    assert shown[0] == "old compared with -new, v2" and shown.index("age") < shown.index("debt")
    assert "-new, v2" in str(comparison)


def test_a_feature_that_one_model_lacks_contributes_0_there(many):
    fewer = ROWS.drop(columns="housing")
    comparison = many.compare(explain(lambda x: x.age + 0 * x.debt, fewer, fewer))
    assert comparison.same_rows
    expected = many.to_wide().housing.abs().mean()
    assert comparison.to_frame().change["housing"] == pytest.approx(expected)
    (group,) = comparison.groups().to_dict("records")
    share = many.groups().share.sum()
    assert group == {"features": ("debt", "housing"), "first_share": share, "second_share": 0}


def test_cohorts_of_different_sizes_are_matched_by_rank(many):
    first, second = many[:15], many[15:]
    comparison = first.compare(second)
    assert not comparison.same_rows
    for name, row in comparison.to_frame().iterrows():
        one, other = np.sort(first.to_wide()[name]), np.sort(second.to_wide()[name])
        assert row.change == pytest.approx(np.abs(one.repeat(25) - other.repeat(15)).mean())
        assert (row.first_mean, row.second_mean) == pytest.approx((one.mean(), other.mean()))


def test_texts_are_compared_by_their_words():
    texts = ["Good soup, good bread", "bad soup"]
    first, second = (
        explain(lambda x, w=weight: [w * t.lower().count("good") for t in x], texts)
        for weight in (1, 3)
    )
    changes = first.compare(second).to_frame()
    assert changes.index[0] == "\u201cgood\u201d"
    assert tuple(changes.iloc[0]) == pytest.approx((2, 1, 3))


def test_a_patch_is_plotted_by_its_mean_but_a_text_keeps_the_word_mean():
    texts = explain(lambda x: [len(t) / 7 for t in x], ["mean people left", "x"], split="sentences")
    assert "\u201cmean people left\u201d" in texts.compare(texts).to_frame().index

    def both(images):
        return images[:, 0].mean(1) * images[:, 1].mean(1)

    images = [np.array([[1.0, 3], [k, k]]) for k in (4, 6)]
    found = explain(both, images, features=[["top"], ["bottom"]], reference="zero").groups()
    assert found.typical_values[0] == {"top": [2, 2], "bottom": [4, 6]}


def test_sets_whose_values_do_not_mix_are_refused(many):
    def classes(x):
        return 0.1 + 0.7 * np.eye(3)[x.debt % 3]

    mixed = explain(classes, ROWS[:9], ROWS)
    logit = explain(classes, ROWS[:2], ROWS, class_index=0, link="logit")
    for second, words in ((mixed, "'second' mixes"), (logit, "log-odds"), (many[:0], "at least")):
        with pytest.raises(ValueError, match=words):
            many.compare(second)
    with pytest.raises(ValueError, match="different classes"):
        mixed.groups()


def test_the_command_names_the_sets_by_their_files_and_keeps_text_as_text(tmp_path):
    rows = ROWS.set_axis(HOSTILE, axis=1)
    found = explain(lambda x: risk(x.set_axis(ROWS.columns, axis=1)), rows, rows)
    files = tmp_path / "<u>.jsonl", tmp_path / "after.jsonl"
    for path, part in zip(files, (found[:20], found[20:]), strict=True):
        path.write_text(part.to_json())

    def compare(form, **options):
        return ishap("render", files[0], "--compare", files[1], "--format", form, **options)

    summary = json.loads(compare("summary").stdout)
    assert [each["name"] for each in summary["sets"]] == ["<u>", "after"]
    assert {each["feature"] for each in summary["features"]} == set(HOSTILE)
    assert "<u> compared with after" in texts_in(compare("svg").stdout)
    for page in (compare("html").stdout, found.render()):
        assert "<script" not in page and "<u>" not in page
    assert "\x1b" not in compare("table").stdout
    refused = compare("csv", check=False)
    assert refused.returncode == 2 and "its formats are" in refused.stderr


def test_files_of_the_first_release_have_an_overview_but_cannot_be_compared():
    old = ROOT / "tests/integration/released/explanations-1.jsonl"
    assert json.loads(ishap("render", old, "--format", "summary").stdout)["count"] > 0
    refused = ishap("render", old, "--compare", old, check=False)
    assert refused.returncode == 1 and "saved without contributions" in refused.stderr
