"""SVG, HTML, DOT and CSV, and drawing what was saved."""

import csv
import html
import io
import json
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import ishap_client
from support.fake_model import normal_rows
from support.programs import SANITIZED, ishap, run

HOSTILE = ['</text><script>alert("x")</script>', "=cmd|' /C calc'!A0", 'a"\\N&amp;\x1b[2J;@x']
LONG = ["W" * 90, "年間の平均購入金額と前年比の伸び率をまとめた指標", "متوسط الدخل السنوي للأسرة"]


def saved(client, names, count=1):
    def predict(x):
        return x[:, 0] * x[:, 1] + x[:, 2:].sum(1) + (x[:, 3:-1:2] * x[:, 4::2]).sum(1) / 2

    rows = normal_rows(20 + count, len(names))
    rows[:count, :3] += 3
    with ishap_client.serve(predict) as model:
        return client.explain_many(model, rows[:count], rows[count:], columns=names).to_json()


def render(text, form, *flags, **options):
    return ishap("render", "--format", form, *flags, input=text, **options)


@pytest.fixture(scope="module")
def hostile(client):
    return saved(client, HOSTILE)


@pytest.mark.parametrize("form", ["table", "json", "csv", "html", "svg", "dot"])
def test_saved_json_draws_as_the_explanation_did(explain, fake, form):
    arguments = (fake(), "a,b,c|0,0,0|1,1,1", "a,b,c|2,3,1|1,5,0")
    stored = explain(*arguments).stdout
    # JSON holds the number of calls, which follows the model's speed and so differs between runs.
    direct = stored if form == "json" else explain(*arguments, "--format", form).stdout
    assert render(stored, form).stdout == direct


def test_render_takes_whole_responses_and_refuses_damage(hostile, tmp_path):
    explanation = json.loads(hostile)
    path = tmp_path / "saved.json"
    response = {"explanations": [{**explanation, "added_later": 1}], "failures": []}
    path.write_text(json.dumps(response, indent=2), "utf-16")
    assert ishap("render", path).stdout == render(hostile, "table").stdout
    for text, words in (
        (hostile + hostile[:-40], "line 2: this is not valid JSON"),
        (json.dumps({**explanation, "parts": explanation["parts"][:1]}), "do not add up"),
        ('{"a": 1}', "no explanation"),
        ("[" * 10_000 + "]" * 10_000, "not valid JSON"),
    ):
        assert words in render(text, "svg", check=False).stderr


def test_names_stay_text_in_svg_dot_and_the_terminal(hostile):
    def texts(svg):
        return "\n".join(ElementTree.fromstring(svg).itertext())

    drawn_by_graphviz = run("dot", "-Tsvg", input=render(hostile, "dot").stdout).stdout
    for text in (texts(render(hostile, "svg").stdout), texts(drawn_by_graphviz)):
        assert all(name.replace("\x1b", "\\u001b") in text for name in HOSTILE)
    assert "\x1b" not in render(hostile, "table").stdout


def test_csv_cells_cannot_start_a_formula(client):
    text = render(saved(client, ["=1+1", "-a", " @b;+c"]), "csv").stdout
    rows = list(csv.DictReader(io.StringIO(text)))
    assert {row["features"] for row in rows} == {"'=1+1 & -a", " '@b;'+c"}
    assert all(row["feature_values"].lstrip().startswith("'") for row in rows)
    total = sum(float(row["value"]) for row in rows) + float(rows[0]["base_value"])
    assert total == pytest.approx(float(rows[0]["prediction"]))


def test_csv_gives_the_error_of_the_effects(client):
    rows = normal_rows(1_001, 4)
    with ishap_client.serve(lambda x: np.tanh(x.sum(1))) as model:
        found = client.explain(model, rows[0], rows[1:])
    lines = csv.DictReader(io.StringIO(found.render("csv")))
    errors = [float(line["effect_std_error"]) for line in lines]
    assert max(errors) > 0
    assert errors == pytest.approx([part.effect_std_error for part in found.parts])


def test_a_bar_is_as_long_as_its_value_and_points_its_way(explain, fake):
    svg = explain(fake(), "a,b,c|0,0,0|1,1,1", "a,b,c|2,3,-1", "--format", "svg").stdout
    bars = {
        kind: float(body) + float(head)
        for kind, body, head in re.findall(r'class="(up|down)" d="M[^h]+h([^l]+)l(\S+)', svg)
    }
    assert bars["up"] / bars["down"] == pytest.approx(5.5 / -1.5, rel=0.01) and bars["up"] > 0


def test_the_table_fits_80_columns_and_shows_the_95_percent_interval(client):
    text = saved(client, [*LONG[:1], *(f"feature {k}" for k in range(11))])
    assert max(map(len, render(text, "table").stdout.splitlines())) <= 80
    explanation = json.loads(text)
    explanation["parts"][0]["std_error"] = 1
    for form in ("table", "svg", "html"):
        assert re.search(r"± (1\.96|2\.0)\b", render(json.dumps(explanation), form).stdout)


def test_a_sampled_effect_is_shown_with_its_interval(explain, fake):
    explanation = explain(fake(), "a,b,c|0,0,0|1,1,1", "a,b,c|2,3,-1").lines[0]
    explanation["parts"][0]["effect_std_error"] = 0.5
    text = json.dumps(explanation)
    for form in ("table", "svg"):
        assert "one by one +1.50 ± 0.98" in render(text, form).stdout
    assert "raise it by 1.50 (±&nbsp;0.98)" in render(text, "html").stdout
    assert re.search(r"\+4.00 +0 +± 0.98", render(text, "table", "--effects").stdout)


@pytest.mark.parametrize("form", ["table", "svg", "html", "dot"])
def test_a_doubtful_group_is_marked_and_a_sure_one_is_not(explain, fake, form):
    done = explain(fake(), "a,b,c|0,0,0|1,1,1", "a,b,c|2,3,-1", "--format", "json")
    explanation = json.loads(done.stdout)
    for confidence, marked in ((0.3, True), (0.9, False)):
        for part in explanation["parts"]:
            part["confidence"] = confidence
        marks = render(json.dumps(explanation), form).stdout.count("(doubtful)")
        assert marks == marked * (2 if form == "html" else 1)  # a page holds two widths


@pytest.mark.skipif(SANITIZED, reason="reading 4,000 explanations is too slow under a sanitizer")
def test_many_instances_make_a_small_page_and_one_overview(client):
    text = saved(client, [f"feature {k}" for k in range(10)], count=10)
    sizes = [len(render(text * copies, "html").stdout.encode()) for copies in (100, 400)]
    assert sizes[0] < 3e6 and sizes[1] < 2 * sizes[0]
    svg = ElementTree.fromstring(render(text * 100, "svg").stdout)
    words = list(svg.itertext())
    assert int(svg.get("height")) < 1_500 and "feature 0 & feature 1" in words


def words_of(text):
    svg = ElementTree.fromstring(render(text, "svg").stdout)
    return [e.text or e[0].tail for e in svg.iter("{http://www.w3.org/2000/svg}text")]


def test_the_overview_gives_each_categorys_mean():
    rows = pd.DataFrame({"home": ["own", "rent", "rent", "free"], "age": [1.0, 2, 3, 4]})
    found = ishap_client.explain(
        lambda x: x.home.map({"own": -4, "rent": 2, "free": 0}) + x.age, rows, rows
    )
    words = words_of(found.to_json())
    start = words.index("rent")
    assert words[start : start + 6] == ["rent", "+2.00", "free", "0", "own", "-4.00"]


def test_dependence_plots_drop_no_instance_silently():
    rows = pd.DataFrame(
        {
            "home": [None, None, None, "own", "own", "rent", "rent", "free", "free", "van", "boat"],
            "age": [1.0, 2, None, 4, 5, 6, 7, 8, 9, None, 11],
            "size": [0.0, 1] * 5 + [1],
        }
    )
    found = ishap_client.explain(
        lambda x: x.age.fillna(0) * (10 * x.home.isna() + x["size"]), rows, rows
    )
    words = words_of(found.to_json())
    by_home, by_age = words.index("coloured by home"), words.index("coloured by age")
    assert words[by_home + 1 : by_home + 6] == ["missing", "free", "own", "rent", "2 others"]
    assert "age (2 missing, not shown)" in words
    assert words[by_age + 1 : by_age + 4] == ["low", "high", "missing"]


def test_no_feature_has_two_dependence_plots(client):
    rows = normal_rows(30, 5)
    with ishap_client.serve(lambda x: x[:, 0] * x[:, 1:].sum(1)) as model:
        words = words_of(client.explain_many(model, rows, rows).to_json())
    titles = [word for word in words if word.startswith("Contribution of")]
    assert len(set(titles)) == len(titles) == 4


def test_long_names_stay_apart_when_shortened(client):
    names = [
        f"customer_average_{kind}_amount_in_the_last_twelve_calendar_months_eur"
        for kind in ("deposit", "withdrawal", "transfer")
    ]
    text = saved(client, names)
    for shown in (render(text, "table").stdout, " ".join(words_of(text))):
        assert names[0] not in shown and all(kind in shown for kind in ("dep", "wit", "tra"))


def test_pairs_are_sorted_by_the_number_shown(hostile):
    explanation = json.loads(hostile)
    explanation["graph"]["edges"] = [
        {"first": HOSTILE[0], "second": HOSTILE[1], "effect": 4, "strength": 9},
        {"first": HOSTILE[1], "second": HOSTILE[2], "effect": -6, "strength": 6},
    ]
    shown = " ".join(words_of(json.dumps(explanation)))
    assert re.findall(r"the prediction by (\d)", shown) == ["6", "4"]


def test_a_column_has_one_number_of_decimals(explain, fake):
    page = explain(fake(), "a,b,c|0,0,0|1,1,1", "a,b,c|1,1,1.2|20,30,1", "--format", "html").stdout
    cells = re.findall(
        r"<td[^>]*>[-+]?\d+\.?(\d*)<", page.split("Each instance")[1].split("</table>")[0]
    )
    assert len(cells) == 4 and len(set(map(len, cells))) == 1, cells


# Runs beside the page, whose own policy allows no script.
INSPECTOR = """<iframe width=WIDTH height=900 src="page.html"></iframe><pre></pre><script>
onload = () => {
  const view = frames[0], page = view.document, shown = e => e.getClientRects().length > 0;
  const headings = () => [...page.querySelectorAll("h1")].filter(shown).map(e => e.textContent);
  const report = {first: headings()};
  const box = e => e.getBoundingClientRect(), faults = [];
  const meet = (a, b) =>
    a.left < b.right && b.left < a.right && a.top < b.bottom - 3 && b.top < a.bottom - 3;
  const inspect = () => {
    const svg = [...page.querySelectorAll("svg")].find(shown), frame = box(svg);
    const texts = [...svg.querySelectorAll("text")], root = page.documentElement;
    if (Math.max(frame.right, root.scrollWidth) > root.clientWidth) faults.push("scrolls");
    if (frame.width < 0.9 * svg.viewBox.baseVal.width) faults.push("shrunk");
    for (const a of texts) {
      if (box(a).left < frame.left || box(a).right > frame.right) faults.push("cut " + a.innerHTML);
      if (texts.some(b => a != b && meet(box(a), box(b)))) faults.push("covered " + a.innerHTML);
    }
    return frame.height;
  };
  inspect();
  page.querySelector('#overview a[href="#i2"]').click();
  setTimeout(() => {
    Object.assign(report, {
      second: headings(), height: inspect(), faults, scripts: page.scripts.length,
      fetched: view.performance.getEntriesByType("resource").length,
      text: [...page.querySelectorAll("section")].find(shown).innerText,
      background: view.getComputedStyle(page.documentElement).backgroundColor,
    });
    document.querySelector("pre").textContent = JSON.stringify(report);
  }, 200);
};
</script>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
@pytest.mark.parametrize(("width", "dark"), [(3, False), (300, True)])
@pytest.mark.parametrize("pixels", [1050, 390])
def test_the_page_in_a_browser(client, write, tmp_path, width, dark, pixels):
    names = [*LONG, *HOSTILE, *(f"feature {k}" for k in range(width))][:width] if dark else HOSTILE
    write("page.html", render(saved(client, names, count=3), "html").stdout)
    dom = run(
        *(
            "chromium",
            "--headless",
            "--no-sandbox",
            "--disable-gpu",
            f"--user-data-dir={tmp_path}/profile",
        ),
        *(
            "--disable-background-networking",
            "--host-resolver-rules=MAP * ~NOTFOUND",
            "--no-proxy-server",
        ),
        "--hide-scrollbars",  # as on a phone
        *("--allow-file-access-from-files", "--virtual-time-budget=5000", "--dump-dom"),
        f"--blink-settings=preferredColorScheme={0 if dark else 1}",
        write("inspector.html", INSPECTOR.replace("WIDTH", str(pixels))).as_uri(),
    ).stdout
    report = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom, re.S)[1]))
    assert report["first"] == ["3 predictions explained"]
    assert len(report["second"]) == 1 and report["second"][0].startswith("Why ")
    assert (report["scripts"], report["fetched"], report["faults"]) == (0, 0, [])
    assert names[0] in report["text"] and "together raise the prediction by" in report["text"]
    assert report["height"] < 1_500  # the small parts are summed
    assert report["background"] == ("rgb(18, 22, 28)" if dark else "rgb(255, 255, 255)")
