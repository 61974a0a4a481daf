"""Paragraphs and tables that print as text and as HTML, with users' text kept as text."""

from __future__ import annotations

import decimal
import math
import textwrap
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from rands_simpy._arrays import Floats

_WIDTH = 96
_INDENT = 10  # of the text beside a label such as "How sure:"
_ROUNDING = 1e-12  # a margin below this share of its value is rounding error, and not uncertainty
# Colours are translucent, so that they suit a notebook's dark theme as well as its light one.
_BLUE, _ORANGE = "rgba(0,114,178,0.13)", "rgba(213,94,0,0.16)"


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


def to_margin(value: float, margin: float, sign: str = "") -> str:
    """``value`` as far as the second significant digit of its margin of error.

    With a margin of 0 it has no trailing zeros. ``sign`` is "+" to mark positive values.
    """
    if not math.isfinite(value):
        return figure(value)
    if math.isfinite(margin) and margin > _ROUNDING * abs(value):
        return _to_decimals(value, _decimals(margin), sign)
    if not value:
        return "0"
    # An exact value keeps six digits, and one whose margin is unknown keeps four.
    digits = 6 if math.isfinite(margin) else 4
    text = _to_decimals(value, max(_decimals(value, digits), digits - 4), sign)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def with_margin(value: float, margin: float, sign: str = "") -> str:
    """Such as "12.3 +/- 1.4". An exact value stands alone, and an unknown margin is "?"."""
    shown = to_margin(value, margin, sign)
    if not math.isfinite(value) or margin <= _ROUNDING * abs(value):
        return shown
    return f"{shown} +/- {to_margin(margin, margin) if math.isfinite(margin) else '?'}"


def outwards(low: float, high: float, sign: str = "") -> tuple[str, str]:
    """The ends of an interval, rounded so that it never narrows, and never gains or loses zero."""
    margin = (high - low) / 2
    if is_exact(low, high):
        return (to_margin(low, 0, sign),) * 2

    def end(value: float, rounding: str) -> str:
        if not value or not math.isfinite(value):
            return figure(value)
        decimals = _decimals(min(margin, abs(value)))
        step = decimal.Decimal(1).scaleb(-decimals)
        exact = decimal.Context(prec=400, rounding=rounding)
        meant = decimal.Decimal(f"{value:.15g}")  # so that 0.1 + 0.2 is not rounded up to 0.31
        return _to_decimals(float(exact.quantize(meant, step)), decimals, sign)

    return end(low, decimal.ROUND_FLOOR), end(high, decimal.ROUND_CEILING)


def is_exact(low: float, high: float) -> bool:
    """Whether an interval has no width, but for rounding error."""
    return math.isfinite(high - low) and high - low <= 2 * _ROUNDING * abs(low)


def signed_range(bounds: Sequence[float] | Floats) -> str:
    """An interval for a difference, such as "-1.2 to +3.4"."""
    low, high = outwards(bounds[0], bounds[1], "+")
    if math.isinf(bounds[0]):
        return "unknown" if math.isinf(bounds[1]) else f"{high} or less"
    return f"{low} or more" if math.isinf(bounds[1]) else low if low == high else f"{low} to {high}"


def _decimals(value: float, digits: int = 2) -> int:
    """How many decimals show so many significant digits. It is negative for a large value."""
    return digits - 1 - math.floor(math.log10(abs(value)))


def _to_decimals(value: float, decimals: int, sign: str) -> str:
    value = round(float(value), decimals)
    if not value:
        return f"{0:.{decimals if 0 < decimals <= 9 else 0}f}"
    if decimals > 9 or abs(value) >= 1e15:
        return f"{value:{sign}.{min(max(decimals - _decimals(value, 1), 0), 14)}e}"
    return f"{value:{sign},.{max(decimals, 0)}f}"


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


def counted(n: int, noun: str, plural: str = "") -> str:
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def listed(names: Sequence[str]) -> str:
    """A few names in quotes, and how many more there are."""
    shown = ", ".join(f'"{name}"' for name in names[:3])
    return shown + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")


def labelled(labels: Sequence[str], systems: Sequence[int], most: int = 6) -> str:
    """The labels of a few of the systems. Labels may hold commas, so semicolons part them."""
    shown = "; ".join(labels[i] for i in systems[:most])
    return shown + f"; and {len(systems) - most:,} more" * (len(systems) > most)


def _columns(text: str) -> int:
    return sum(
        0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
    )


def _escaped(text: str) -> str:
    from html import escape

    return escape(printable(text))


def _wrapped(text: str, first: str = "", indent: int = 0) -> str:
    return textwrap.fill(
        printable(text),
        _WIDTH,
        initial_indent=first.ljust(indent),
        subsequent_indent=" " * indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


@dataclass(frozen=True)
class Table:
    """Cells of text. The first ``labels`` columns align left and the others right.

    The rows whose positions are in ``marked`` stand out.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    marked: Collection[int] = ()

    def text(self) -> str:
        lines = [[printable(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(_columns, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])

        def pad(place: int, cell: str) -> str:
            fill = " " * (widths[place] - _columns(cell))
            return cell + fill if place < self.labels else fill + cell

        return "\n".join(
            ("> " if number in self.marked else "  ") * bool(self.marked)
            + "  ".join(pad(place, cell) for place, cell in enumerate(line)).rstrip()
            for number, line in enumerate(lines, -2)
        )

    def html(self) -> str:
        def cell(tag: str, place: int, text: str) -> str:
            is_label = place < self.labels
            if tag == "td" and not is_label:
                text = text.replace(" +/- ", " \N{PLUS-MINUS SIGN} ")
            side = "left" if is_label else "right"
            return f'<{tag} style="text-align:{side}">{_escaped(text)}</{tag}>'

        def row(tag: str, cells: Sequence[str], is_marked: bool = False) -> str:
            style = f' style="font-weight:600;background:{_BLUE}"' * is_marked
            return f"<tr{style}>{''.join(cell(tag, *each) for each in enumerate(cells))}</tr>"

        body = "".join(row("td", cells, n in self.marked) for n, cells in enumerate(self.rows))
        return f"<table><thead>{row('th', self.header)}</thead><tbody>{body}</tbody></table>"


@dataclass(frozen=True)
class Headline:
    """The answer in one line. It has a warning's colour unless it ``is_guaranteed``."""

    words: str
    is_guaranteed: bool

    def text(self) -> str:
        return _wrapped(self.words)

    def html(self) -> str:
        colour = _BLUE if self.is_guaranteed else _ORANGE
        style = f"font-size:1.25em;font-weight:600;padding:0.5em 0.7em;background:{colour}"
        return f'<p style="{style}">{_escaped(self.words)}</p>'


@dataclass(frozen=True)
class Point:
    """A paragraph with a short label, such as "Gain". Its ``detail`` is set apart."""

    label: str
    words: str
    detail: str = ""
    is_doubt: bool = False

    @property
    def whole(self) -> str:
        return " ".join(filter(None, (self.words, self.detail)))

    def text(self) -> str:
        main = _wrapped(self.words, f"{self.label}: ", _INDENT)
        return f"{main}\n{_wrapped(self.detail, indent=_INDENT + 2)}" if self.detail else main

    def html(self) -> str:
        style = f' style="padding:0.3em 0.5em;background:{_ORANGE}"' * self.is_doubt
        return f"<p{style}><strong>{_escaped(self.label)}:</strong> {_escaped(self.whole)}</p>"


Part: TypeAlias = str | Table | Headline | Point


class Displayed:
    """Gives ``print`` and notebooks the same content. A subclass supplies ``_parts``."""

    def _parts(self) -> Sequence[Part]:
        """Paragraphs and tables, in reading order."""
        raise NotImplementedError

    def __str__(self) -> str:
        text, follows_point = "", False
        for part in self._parts():
            is_point = isinstance(part, Point)
            text += "\n" if is_point and follows_point else "\n\n" * bool(text)
            text += _wrapped(part) if isinstance(part, str) else part.text()
            follows_point = is_point
        return text

    def _repr_html_(self) -> str:
        inner = "".join(
            f"<p>{_escaped(part)}</p>" if isinstance(part, str) else part.html()
            for part in self._parts()
        )
        # The classes keep a notebook from typesetting names such as $x$ as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{inner}</div>'
