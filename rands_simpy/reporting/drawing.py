"""What the plots share: their axes, colours and legends, and users' text drawn as plain text."""

from __future__ import annotations

import functools
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import fontManager
from matplotlib.legend import Legend
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator
from matplotlib.transforms import ScaledTranslation

from rands_simpy import _validate
from rands_simpy._arrays import Floats, Ints
from rands_simpy._errors import ArgumentError
from rands_simpy.reporting.short_text import LONGEST_NAME, short, short_names

# Okabe and Ito's colours, which colour-blind readers can tell apart. Markers differ as well.
BLUE, RED, GREEN, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#56B4E9"
INK, GREY, PALE = "#222222", "#777777", "#DDDDDD"
COLOURS = (BLUE, RED, GREEN, ORANGE, "#CC79A7", SKY, INK, GREY)
MARKERS = "osD^vPX*"
DASHES = ("-", "--", "-.", ":")

NOTE_HEIGHT = 0.6  # inches
MOST_NAMED = 30  # rows; past that, an axis shows numbers
_WIDTH = 7.0  # inches
_MOST_TICKS = 12
_LONGEST_TICK = 18
_EAST_ASIAN_FONTS = (
    "Noto Sans CJK JP",
    "Microsoft YaHei",
    "Malgun Gothic",
    "PingFang SC",
    "Arial Unicode MS",
    "WenQuanYi Zen Hei",
)


def canvas(ax: Axes | None, height: float = 4.2) -> Axes:
    """``ax``, or the axes of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(_WIDTH, height), layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise _validate.refuse("ax", "be one matplotlib Axes", ax)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def panels(
    ax: Axes | None, count: int, argument: str, height: float, *, share_rows: bool
) -> list[Axes]:
    """So many panels of a new figure, or ``ax``. ``height`` is for one, with title and legend."""
    if count == 1:
        return [canvas(ax, height)]
    if ax is not None:
        raise ArgumentError(
            f"ax holds one panel, and this plot has {count}. Leave out ax, or give one name as "
            f"{argument}."
        )
    import matplotlib.pyplot as plt

    columns = 2 if count in (2, 4) else 3
    rows = math.ceil(count / columns)
    size = (2.2 + 2.7 * columns, 1.3 + (height - 1.3) * rows)
    figure = plt.figure(figsize=size)
    figure.set_layout_engine("constrained", wspace=0.05, hspace=0.06)
    made: list[Axes] = []
    for place in range(count):
        shared = made[0] if made and share_rows else None
        made.append(canvas(figure.add_subplot(rows, columns, place + 1, sharey=shared)))
        if share_rows and place % columns:
            made[-1].tick_params(labelleft=False)
            made[-1].yaxis.label.set_visible(False)
    return made


def height_for(rows: int) -> float:
    return 1.9 + 0.22 * rows if rows <= MOST_NAMED else 5.0


def lay_out(ax: Axes) -> None:
    """Give the axes their final place, so that sizes on the page can be measured."""
    figure: Any = ax.figure.figure
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)


def _inches(ax: Axes) -> float:
    """The width that is set aside for the axes and their labels."""
    spec = ax.get_subplotspec()
    if spec is None:
        return ax.get_window_extent().width / ax.figure.dpi
    return float(
        ax.figure.bbox.width / ax.figure.dpi * len(spec.colspan) / spec.get_gridspec().ncols
    )


def _inner_inches(ax: Axes) -> float:
    """About the width that will be left for the axes, beside any names of their rows."""
    names = ax.get_yticklabels() if isinstance(ax.yaxis.get_major_locator(), FixedLocator) else []
    longest = max((len(line) for name in names for line in name.get_text().split("\n")), default=0)
    return _inches(ax) - max(0.07 * longest + 0.2, 0.8)


def name_room(ax: Axes) -> int:
    """How many characters of a name fit beside the axes."""
    return min(max(int(5 * _inches(ax)), LONGEST_NAME), 34)


@functools.cache
def _fallback_fonts() -> list[str]:
    installed = {font.name for font in fontManager.ttflist}
    return [name for name in _EAST_ASIAN_FONTS if name in installed]


def plain() -> dict[str, Any]:
    """Text properties under which ``$x$`` is not mathematics, and more scripts have a font."""
    families = [*mpl.rcParams["font.family"], *_fallback_fonts()]
    return {"parse_math": False, "usetex": False, "fontfamily": families}


def axis_name(metric: str, goal: str | None) -> str:
    direction = {"max": " (higher is better)", "min": " (lower is better)", None: ""}
    return short(metric, 24) + direction[goal]


def evenly(count: int, most: int) -> Ints:
    """At most so many of ``count`` places, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def label(ax: Axes, title: str, x: str, y: str = "") -> None:
    """Call it once the rows are named, since it wraps text to the width that they leave."""

    def wrapped(text: str, per_inch: float) -> str:
        most = max(int(per_inch * _inner_inches(ax)), 28)
        return "\n".join(filled(line, most) for line in text.split("\n"))

    def filled(line: str, most: int) -> str:
        capitals = sum(map(str.isupper, line[1:])) / max(len(line), 1)  # they are wider
        return textwrap.fill(line, round(most / (1 + 0.3 * capitals)), break_on_hyphens=False)

    ax.set_title(wrapped(title, 11), fontsize="medium", fontweight="bold", **plain())
    ax.set_xlabel(wrapped(x, 13), **plain())
    ax.set_ylabel(y, **plain())


def grid(ax: Axes, axis: Literal["x", "y"]) -> None:
    """Pale lines at a few values of the axis."""
    ax.grid(axis=axis, color=PALE, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.locator_params(axis=axis, nbins=5)


def name_rows(ax: Axes, rows: int, names: Sequence[str]) -> None:
    """Lay out rows 1, 2, ... from the top. If there are no ``names``, some rows are numbered."""
    margin = 0.6 + rows / 50
    ax.set_ylim(rows + margin, 1 - margin)
    if names:
        ax.set_yticks(range(1, rows + 1), names, fontsize="small", **plain())
        ax.tick_params(axis="y", length=0)
    else:
        ticks = MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]).tick_values(1, rows)
        ax.set_yticks([1, *(tick for tick in ticks if 1 < tick <= rows)])
        ax.yaxis.set_major_formatter(FuncFormatter(plain_number))


def name_ticks(ax: Axes, axis: Literal["x", "y"], values: Sequence[str]) -> None:
    """Label the places 0, 1, ... with up to 12 of the ``values``, slanted if they do not fit."""
    places = range(0, len(values), math.ceil(len(values) / _MOST_TICKS))
    names = short_names([values[place] for place in places], _LONGEST_TICK, places)
    look = plain()
    if axis == "x" and len(names) * (max(map(len, names)) + 1) > 10.5 * _inches(ax):
        look |= {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
    (ax.xaxis if axis == "x" else ax.yaxis).set_ticks(places, names, size="small", **look)


def number_ticks(ax: Axes, values: Floats) -> None:
    """Put the x axis's ticks at these sorted values if they fit, and at round numbers if not."""
    texts = [*map(plain_number, values[:_MOST_TICKS])]
    gap = np.diff(values).min() / np.ptp(values) * 8 * _inches(ax)  # characters
    if len(values) <= _MOST_TICKS and gap > max(map(len, texts)):
        ax.set_xticks(values, texts)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=bool((values % 1 == 0).all())))


def integer_x_ticks(ax: Axes) -> None:
    """Give the x axis whole-number ticks."""
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(FuncFormatter(plain_number))


def plain_number(value: float, _position: object = None) -> str:
    return f"{value:,.10g}"


def rounded(value: float) -> str:
    """To three significant digits, or to a whole number if it has more."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else plain_number(float(f"{value:.3g}"))


def finish(axes: Sequence[Axes], title: str, entries: Mapping[str, Artist], note: str) -> None:
    """Give the ``panels`` one title and one legend."""
    figure = axes[0].figure
    if len(axes) == 1:
        label(axes[0], title, axes[0].get_xlabel(), axes[0].get_ylabel())
        legend(axes[0], entries, note)
    else:
        figure.suptitle(title, fontsize="medium", fontweight="bold", **plain())
        width = figure.bbox.width / figure.dpi - 0.3
        _legend(figure, entries, note, width, loc="outside lower center")


def legend(ax: Axes, entries: Mapping[str, Artist], note: str = "") -> None:
    """Draw the legend under the axes, where it hides no data. A ``note`` goes above its entries."""
    slanted = (len(tick.get_text()) for tick in ax.get_xticklabels() if tick.get_rotation())
    drop = (34 + 12 * ax.get_xlabel().count("\n") + 2.4 * max(slanted, default=0)) / 72  # inches
    below = ax.transAxes + ScaledTranslation(0, -drop, ax.figure.dpi_scale_trans)
    made = _legend(ax, entries, note, _inches(ax) - 0.4, loc="upper center")
    # One that is wider than the axes reaches under the names of their rows.
    is_wide = made.get_window_extent().width / ax.figure.dpi > _inner_inches(ax)
    made.set_loc("upper right" if is_wide else "upper center")
    made.set_bbox_to_anchor((1 if is_wide else 0.5, 0), below)


def _legend(
    owner: Any, entries: Mapping[str, Artist], note: str, width: float, *, loc: str
) -> Legend:
    def inches(columns: int) -> float:
        lengths = np.array_split([*map(len, entries)], columns)
        return float(sum(0.4 + 0.061 * each.max() for each in lengths))

    made: Legend = owner.legend(
        list(entries.values()),
        ["x"] * len(entries),  # matplotlib would leave out a label that starts with "_"
        ncols=max((n for n in range(1, len(entries) + 1) if inches(n) <= width), default=1),
        frameon=False,
        fontsize="small",
        columnspacing=1.2,
        handlelength=1.6,
        handletextpad=0.6,
        title=textwrap.fill(note, max(int(17 * width), 30)),
        title_fontsize="x-small",
        loc=loc,
    )
    for text, words in zip(made.get_texts(), entries, strict=True):
        text.set(text=words, **plain())
    made.get_title().set(**plain())
    return made
