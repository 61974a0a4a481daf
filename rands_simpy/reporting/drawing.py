"""What the plots share: their axes, colours, and users' text drawn as plain text."""

from __future__ import annotations

import functools
import textwrap
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import fontManager
from matplotlib.ticker import FuncFormatter, MaxNLocator

from rands_simpy import _validate
from rands_simpy._arrays import Ints
from rands_simpy._display import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart. Markers differ as well.
BLUE, RED, GREEN, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#56B4E9"
INK, GREY, PALE = "#222222", "#777777", "#DDDDDD"
COLOURS = (BLUE, RED, GREEN, ORANGE, "#CC79A7", SKY, INK, GREY)
MARKERS = "osD^vPX*"
DASHES = ("-", "--", "-.", ":")

NOTE_HEIGHT = 0.6  # inches
MOST_NAMED = 30  # rows; past that, an axis shows numbers
LONGEST_NAME = 28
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

        ax = plt.subplots(figsize=(7, height), layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise _validate.refuse("ax", "be one matplotlib Axes", ax)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def height_for(rows: int) -> float:
    return 1.9 + 0.22 * rows if rows <= MOST_NAMED else 5.0


@functools.cache
def _fallback_fonts() -> list[str]:
    installed = {font.name for font in fontManager.ttflist}
    return [name for name in _EAST_ASIAN_FONTS if name in installed]


def plain() -> dict[str, Any]:
    """Text properties under which ``$x$`` is not mathematics, and more scripts have a font."""
    families = [*mpl.rcParams["font.family"], *_fallback_fonts()]
    return {"parse_math": False, "usetex": False, "fontfamily": families}


def short(text: object, most: int = LONGEST_NAME) -> str:
    shown = printable(text)
    return shown if len(shown) <= most else f"{shown[: most // 2]}…{shown[1 - most // 2 :]}"


def short_names(
    names: Sequence[object], most: int = LONGEST_NAME, places: Sequence[int] | None = None
) -> list[str]:
    """Shortened names. Any that become equal get their place in the list, counting from 1."""
    shown = [short(name, most) for name in names]
    times, numbered = Counter(shown), zip(places or range(len(shown)), shown, strict=True)
    return [name if times[name] == 1 else f"{name} #{i + 1}" for i, name in numbered]


def evenly(count: int, most: int) -> Ints:
    """At most so many of ``count`` places, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def label(ax: Axes, title: str, x: str, y: str = "") -> None:
    ax.set_title(title, fontsize="medium", fontweight="bold", **plain())
    ax.set_xlabel(x, **plain())
    ax.set_ylabel(y, **plain())


def name_rows(ax: Axes, rows: int, names: Callable[[], Sequence[str]]) -> None:
    """Lay out rows 1, 2, ... from the top, and label them by name if there is room."""
    margin = 0.6 + rows / 50
    ax.set_ylim(rows + margin, 1 - margin)
    if rows <= MOST_NAMED:
        ax.set_yticks(range(1, rows + 1), names(), fontsize="small", **plain())
        ax.tick_params(axis="y", length=0)
    else:
        ticks = MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]).tick_values(1, rows)
        ax.set_yticks([1, *(tick for tick in ticks if 1 < tick <= rows)])
        ax.yaxis.set_major_formatter(FuncFormatter(plain_number))


def integer_x_ticks(ax: Axes) -> None:
    """Give the x axis whole-number ticks."""
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(FuncFormatter(plain_number))


def plain_number(value: float, _position: object = None) -> str:
    return f"{value:,.10g}"


def legend(ax: Axes, entries: Mapping[str, Artist], note: str = "") -> None:
    """Draw the legend under the axes, where it hides no data. A ``note`` goes above its entries."""
    longest = max(13, *map(len, entries))
    width = ax.get_window_extent().width / ax.figure.dpi
    below = mpl.transforms.offset_copy(ax.transAxes, ax.figure, y=-34, units="points")  # type: ignore[arg-type]
    made = ax.legend(
        list(entries.values()),
        ["x"] * len(entries),  # matplotlib would leave out a label that starts with "_"
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=max(1, int(width / (0.45 + 0.06 * longest))),
        frameon=False,
        fontsize="small",
        columnspacing=1.2,
        title=textwrap.fill(note, max(int(15 * width), 30)),
        title_fontsize="x-small",
    )
    for text, words in zip(made.get_texts(), entries, strict=True):
        text.set(text=words, **plain())
