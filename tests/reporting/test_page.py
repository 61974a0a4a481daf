import base64
import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import pytest
from estimate_models import pairs
from limited_systems import WAIT, select, shops
from result_kinds import AWKWARD, KINDS, result_of

import rands_simpy as rs
from rands_simpy.reporting import layout

GOALS = {"a": "min", "b": "min"}
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
CHROMIUM = next(filter(None, map(shutil.which, BROWSERS)), None)
QUIET = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)

# The report forbids scripts, so a second page holds it in frames and measures them.
MEASURE = """<iframe src="report.html" width="1200"></iframe>
<iframe src="report.html" width="340"></iframe><pre></pre><script>
onload = () => document.querySelector("pre").textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(({contentDocument: d}) => ({
    overflow: d.documentElement.scrollWidth - d.documentElement.clientWidth,
    loaded: [...d.images].map(image => image.naturalWidth > 0),
    columns: new Set([...d.images].map(image => image.x)).size,
    injected: d.querySelectorAll("script, b, i").length,
    cells: [...d.querySelectorAll("td")].map(cell => cell.textContent),
  })));
</script>"""


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "report.html"
    return rs.report(result_of("awkward"), path, title="<i>Which?</i>")


@pytest.fixture
def words(tmp_path, monkeypatch):
    """A page's text. Drawing takes nearly all the time, and the plots have their own tests."""

    def named(picture):
        return "", f" {picture.draw.func.__name__} "

    monkeypatch.setattr(layout, "drawn", named)

    def read(result):
        source = rs.report(result, tmp_path / "r.html").read_text(encoding="utf-8")
        source = re.sub(r'<img [^>]* alt="([^"]*)">', r"[\1]", source.partition("<body>")[2])
        return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", source)).split())

    return read


@pytest.mark.parametrize("kind", KINDS)
def test_the_decision_comes_first_with_the_guarantee_that_it_has(kind, words):
    result, text = result_of(kind), words(result_of(kind))
    label = result.labels[result.best_index]
    order = [label, "Against the runner-up", result.guarantee, "Evidence", "How the study ran"]
    places = [text.index(part) for part in order]
    assert places == sorted(places)
    assert text.startswith("This result is not guaranteed.") != result.guaranteed
    top, evidence, method = re.split(" Evidence | How the study ran ", text)
    assert all(warning in top for warning in result.warnings)
    assert not re.search(r"\bswitch|\[ (race|timeline|within|_effort) ]", top + evidence)
    assert "Costs" not in text and (result.stopped_by or "so far" not in top)
    assert result.procedure in method
    assert result.versions["numpy"] in method
    assert ("Seed 1 " in method) == (kind not in ("recorded", "table"))
    assert ("[ mcb ]" in method) == (result.intervals is not None and result.guaranteed)
    assert ("[ timeline ]" in method) == (kind not in ("recorded", "table", "all reused"))


def test_a_limit_and_a_baseline_bring_their_evidence(words):
    text = words(select(shops(), constraints=[WAIT], baseline=4))
    order = ["Choose staff=4", "Gain", "Limit Met", "How sure", "minus the baseline"]
    order += [
        "[ limit ]",
        "[ spread ]",
        "[ against_baseline ]",
        "[ by_parameter ]",
        "Switch A move",
    ]
    places = [text.index(part) for part in order]
    assert places == sorted(places)


def test_ties_subsets_and_long_lists(words):
    assert "It is a tie with" in words(result_of("tie"))
    assert f"Shortlist of {len(result_of('subset').kept)} from 6" in words(result_of("subset"))
    many = words(result_of("many"))
    assert all(label in many for label in result_of("many").labels)


def test_estimates_lead_with_their_findings_and_any_lost_guarantee(words):
    table = rs.estimate(pairs((5, 0), (9, 9), (0, 5)), n=12, baseline=0, pareto=GOALS, seed=1)
    text = words(table)
    order = ["choose from s2; s0.", "1 system is clearly higher and 1 system is clearly lower"]
    places = [text.index(part) for part in (*order, table.guarantee, "Evidence", "[ pareto ]")]
    assert places == sorted(places)
    assert re.findall(r"\bs\d\b", text.partition("Evidence")[2])[:3] == ["s2", "s0", "s1"]
    doubted = replace(table, guaranteed=False, withdrawn=("b",))
    assert words(doubted).startswith("Some of these estimates are not guaranteed.")
    assert 'with no guarantee for "b"' in str(doubted).splitlines()[0]


@pytest.mark.slow
def test_the_page_stands_alone_and_names_stay_text(awkward):
    source = awkward.read_text(encoding="utf-8")
    assert not re.search(r"<(script|b|i|link)\b|\x1b|url\(|https?:", source)
    addresses = re.findall(r'(?:src|href)="([^"]*)"', source)
    pictures = [a.removeprefix("data:image/svg+xml;base64,") for a in addresses if a[0] != "#"]
    drawn = [list(ElementTree.fromstring(base64.b64decode(p)).itertext()) for p in pictures]
    assert len(drawn) >= 5
    assert set(AWKWARD[1:5]) <= set(drawn[0])


def test_it_leaves_matplotlib_as_it_was(tmp_path):
    with plt.rc_context({"text.usetex": True}):
        before = dict(plt.rcParams), plt.get_fignums()
        rs.report(result_of("recorded"), tmp_path / "r.html")
        assert (dict(plt.rcParams), plt.get_fignums()) == before


@pytest.mark.skipif(CHROMIUM is None, reason="no Chromium")
def test_in_a_browser_wide_and_narrow(awkward, tmp_path):
    frames = awkward.with_name("frames.html")
    frames.write_text(MEASURE)
    flags = [*QUIET, "--allow-file-access-from-files", f"--user-data-dir={tmp_path}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # Chromium has no sandbox for root
        flags.append("--no-sandbox")
    command = [CHROMIUM, *flags, "--dump-dom", frames.as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True)
    wide, narrow = json.loads(html.unescape(re.search("<pre>(.*)</pre>", done.stdout)[1]))
    assert (wide["columns"], narrow["columns"]) == (2, 1)
    for seen in (wide, narrow):
        assert (seen["overflow"], seen["injected"], {*seen["loaded"]}) == (0, 0, {True})
        assert set(AWKWARD[:5]) <= set(seen["cells"])


def test_bad_input(tmp_path):
    with pytest.raises(ValueError, match="be the Result"):
        rs.report(tmp_path / "r.html", result_of("kn"))
    with pytest.raises(ValueError, match="title must be text"):
        rs.report(result_of("kn"), tmp_path / "r.html", title=3)
