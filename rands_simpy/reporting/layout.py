"""The HTML page that results and estimates share: its parts, and how they are rendered."""

from __future__ import annotations

import base64
import io
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import jinja2
import matplotlib.style
from markupsafe import Markup
from matplotlib.figure import Figure

from rands_simpy._display import Point, Table, printable

ROWS_OF_MANY = 200  # in the tables that are folded away
COMMON_RANDOM_NUMBERS = (
    "Giving every system the same random inputs, such as the same arrivals, so that luck affects "
    "their differences less."
)
_WIDTH = 4.9  # inches: half of a wide page, and still legible on a phone
# Text stays text, so the browser finds fonts for it. A fixed salt makes the page reproducible.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "rands_simpy"}


class Picture(NamedTuple):
    draw: Callable[..., object]  # it is called with ax=
    height: float  # in inches
    caption: str


class Pictures(NamedTuple):
    pictures: Sequence[Picture]


class Terms(NamedTuple):
    """Names with their values or meanings. Those that have none are left out."""

    meanings: Mapping[str, str | None]


class Section(NamedTuple):
    """It is left out if it has no blocks."""

    title: str
    blocks: Sequence[Block]
    is_folded: bool = False


Block: TypeAlias = str | Table | Pictures | Terms | Section


def render(
    *,
    title: str | None,
    alert: str,
    headline: str,
    introduction: str,
    points: Sequence[Point],
    sections: Sequence[Section],
) -> str:
    """``alert`` stands above the headline. It is for a study that has no guarantee."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("rands_simpy.reporting"),
        autoescape=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("report.html").render(
        title=title,
        alert=alert,
        headline=headline,
        introduction=introduction,
        points=points,
        sections=sections,
        kind=lambda block: type(block).__name__,
        table=_table,
        drawn=drawn,
    )


def _table(table: Table) -> Markup:
    """On a phone, a name may wrap after a full stop, and a margin stays with its sign."""
    html = re.sub(r"(?<=[a-z]\.)(?=[a-z]{4})", "<wbr>", table.html())
    return Markup(html.replace("\N{PLUS-MINUS SIGN} ", "\N{PLUS-MINUS SIGN}\N{NO-BREAK SPACE}"))


def drawn(picture: Picture) -> tuple[str, str]:
    """The picture as SVG in base 64, and its title."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        made, svg = Figure((_WIDTH, picture.height), layout="constrained"), io.BytesIO()
        ax = made.subplots()
        picture.draw(ax=ax)
        made.savefig(svg, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    return base64.b64encode(svg.getvalue()).decode(), ax.get_title().replace("\n", ": ")


def versions(numbers: Mapping[str, str]) -> str:
    return ", ".join(f"{name} {number}" for name, number in numbers.items())
