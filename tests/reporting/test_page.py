import base64
import html
import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import pytest
from result_kinds import AWKWARD, KINDS, result_of

import rands_simpy as rs
from rands_simpy.reporting import page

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
    monkeypatch.setattr(
        page, "_picture", lambda draw, *_: page._Picture("", "", draw.func.__name__)
    )

    def read(kind):
        source = rs.report(result_of(kind), tmp_path / "r.html").read_text(encoding="utf-8")
        return html.unescape(re.sub(r"<[^>]+>", " ", source.partition("<body>")[2]))

    return read


@pytest.mark.parametrize("kind", KINDS)
def test_the_decision_comes_first_with_the_guarantee_that_it_has(kind, words):
    result, text = result_of(kind), words(kind)
    label = result.labels[result.best_index]
    order = [label, result.guarantee, "Evidence", "Costs", "Warnings", "To repeat"]
    places = [text.index(part) for part in order]
    assert places == sorted(places)
    assert ("not guaranteed" in text) != result.guaranteed
    assert all(warning in text.partition("Warnings")[2] for warning in result.warnings)
    assert result.procedure in text
    assert result.versions["numpy"] in text
    assert bool(re.search(r"Seed\s+1\b", text)) == (kind not in ("recorded", "table"))
    assert (" mcb " in text) == (result.intervals is not None and kind != "unproved")
    assert (" timeline " in text) == (kind not in ("recorded", "table", "all reused"))


def test_ties_subsets_and_long_lists(words):
    assert "It is a tie with" in words("tie")
    assert f"Kept {len(result_of('subset').kept)} of 6" in words("subset")
    many = words("many")
    assert all(name in many for name in result_of("many").names)


@pytest.mark.slow
def test_the_page_stands_alone_and_names_stay_text(awkward):
    source = awkward.read_text(encoding="utf-8")
    assert not re.search(r"<(script|b|i|link)\b|\x1b|url\(|https?:", source)
    addresses = re.findall(r'(?:src|href)="([^"]*)"', source)
    pictures = [a.removeprefix("data:image/svg+xml;base64,") for a in addresses if a[0] != "#"]
    drawn = [list(ElementTree.fromstring(base64.b64decode(p)).itertext()) for p in pictures]
    assert len(drawn) == 5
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
        assert (seen["overflow"], seen["injected"], seen["loaded"]) == (0, 0, [True] * 5)
        assert set(AWKWARD[:5]) <= set(seen["cells"])


def test_bad_input(tmp_path):
    with pytest.raises(ValueError, match="be the Result"):
        rs.report(tmp_path / "r.html", result_of("kn"))
    with pytest.raises(ValueError, match="title must be text"):
        rs.report(result_of("kn"), tmp_path / "r.html", title=3)
