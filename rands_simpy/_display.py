"""Paragraphs and tables that print as text and as HTML, with users' text kept as text."""

from __future__ import annotations

import decimal
import math
import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from rands_simpy._arrays import Floats

_WIDTH = 96


def printable(text: object) -> str:
    """``text`` with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def figure(value: float, resolution: float | None = None) -> str:
    """A number for people: five significant digits, or more to show ``resolution``."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else str(value)
    if value == 0:
        return "0"
    decimals = 4 - math.floor(math.log10(abs(value)))
    if resolution:
        decimals = min(max(decimals, 1 - math.floor(math.log10(resolution))), decimals + 11)
    if not 1e-5 <= abs(value) < 1e15:
        return f"{value:.4e}"
    return f"{value:,.{max(decimals, 0)}f}"


def interval(bounds: Sequence[float] | Floats) -> str:
    return f"[{figure(bounds[0] + 0.0)}, {figure(bounds[1] + 0.0)}]"


def rounded_up(bound: float, digits: int = 3) -> float:
    """A bound to a few significant digits, which is never less than the bound itself."""
    context = decimal.Context(prec=digits, rounding=decimal.ROUND_CEILING)
    return float(context.create_decimal(repr(bound)))


def percent(alpha: float) -> str:
    """The confidence 1 - ``alpha``. The risk keeps four digits, and is never rounded down."""
    meant = decimal.Decimal(f"{alpha:.12g}")  # so that 1 - 0.95 is 0.05
    risk = decimal.Context(prec=4, rounding=decimal.ROUND_CEILING).plus(meant)
    exact = decimal.Context(prec=400)
    return f"{exact.fma(risk, -100, 100).normalize(exact):f}%"


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60), ("s", 1), ("ms", 1e-3)):
        if seconds >= (2 * size if size > 1 else size):
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds * 1e6:.3g} us" if seconds < 999e-6 else "1.0 ms"


def listed(names: Sequence[str]) -> str:
    """A few names in quotes, and how many more there are."""
    shown = ", ".join(f'"{name}"' for name in names[:3])
    return shown + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")


def _columns(text: str) -> int:
    return sum(
        0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
    )


@dataclass(frozen=True)
class Table:
    """Cells of text. The first ``labels`` columns align left and the others right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1

    def text(self) -> str:
        lines = [[printable(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(_columns, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])

        def pad(place: int, cell: str) -> str:
            fill = " " * (widths[place] - _columns(cell))
            return cell + fill if place < self.labels else fill + cell

        return "\n".join(
            "  ".join(pad(place, cell) for place, cell in enumerate(line)).rstrip()
            for line in lines
        )

    def html(self) -> str:
        from html import escape

        def row(tag: str, cells: Sequence[str]) -> str:
            inner = "".join(
                f'<{tag} style="text-align:{"left" if place < self.labels else "right"}">'
                f"{escape(cell)}</{tag}>"
                for place, cell in enumerate(cells)
            )
            return f"<tr>{inner}</tr>"

        body = "".join(row("td", cells) for cells in self.rows)
        return f"<table><thead>{row('th', self.header)}</thead><tbody>{body}</tbody></table>"


class Displayed:
    """Gives ``print`` and notebooks the same content. A subclass supplies ``_parts``."""

    def _parts(self) -> Sequence[str | Table]:
        """Paragraphs and tables, in reading order."""
        raise NotImplementedError

    def __str__(self) -> str:
        return "\n\n".join(
            part.text()
            if isinstance(part, Table)
            else textwrap.fill(
                printable(part), _WIDTH, break_long_words=False, break_on_hyphens=False
            )
            for part in self._parts()
        )

    def _repr_html_(self) -> str:
        from html import escape

        inner = "".join(
            part.html() if isinstance(part, Table) else f"<p>{escape(part)}</p>"
            for part in self._parts()
        )
        # The classes keep a notebook from typesetting names such as $x$ as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{inner}</div>'
