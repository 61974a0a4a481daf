"""Sorts a result's warnings into notes on how a table was read, and doubts."""

from __future__ import annotations

from collections.abc import Sequence

from rands_simpy._doubt import ReadingNote


def notes(warnings: Sequence[str]) -> list[str]:
    return [text for text in warnings if isinstance(text, ReadingNote)]


def doubts(warnings: Sequence[str]) -> list[str]:
    return [text for text in warnings if not isinstance(text, ReadingNote)]
