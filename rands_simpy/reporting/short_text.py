"""Users' names, shortened to fit a plot so that they can still be told apart."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Collection, Sequence

from rands_simpy._display import printable

LONGEST_NAME = 28
_SLACK = 1.15  # names that are so little too long stay whole, as cutting them would save too little
_SEPARATORS = "=, "
_KEY = re.compile(r"(?:^|, )[\w.\[\]]+=")


def short(text: object, most: int = LONGEST_NAME) -> str:
    shown = printable(text)
    return shown if len(shown) <= most else f"{shown[: most // 2]}…{shown[1 - (most + 1) // 2 :]}"


def short_names(
    names: Sequence[object], most: int = LONGEST_NAME, places: Sequence[int] | None = None
) -> list[str]:
    """Shortened names. Any that become equal get their place in the list, counting from 1."""
    shown = [*map(printable, names)]
    if max(map(len, shown), default=0) > _SLACK * most:
        shown = [short(name, most) for name in _keeping_what_differs(shown, most)]
    times, numbered = Counter(shown), zip(places or range(len(shown)), shown, strict=True)
    return [name if times[name] == 1 else f"{name} #{i + 1}" for i, name in numbered]


def _keeping_what_differs(names: list[str], most: int) -> list[str]:
    """Shorten the stretches of words that all names share, such as the keys in "key=value"."""
    if len(names) < 2:
        return names
    words = [re.split(f"([{_SEPARATORS}]+)", name) for name in names]
    # A number is a value even if every name has it somewhere.
    shared = {word for word in set(words[0]).intersection(*words) if not word[:1].isdigit()}

    def stretches(own: list[str]) -> list[str]:
        """Runs of shared words and runs of others. A key ends its run."""
        runs = ("".join(run) for _, run in itertools.groupby(own, shared.__contains__))
        return [text for run in runs for text in re.split("(?<==)", run)]

    parts = [*map(stretches, words)]
    texts = {text for text in set(parts[0]).intersection(*parts) if not text[:1].isdigit()}
    for room in range(most, 4, -1):
        cut = _cut(texts, room)
        shorter = ["".join(cut.get(text, text) for text in own) for own in parts]
        if max(map(len, shorter)) <= most:
            return shorter
    return _values_alone(names, most)


def _values_alone(names: list[str], most: int) -> list[str]:
    """Leave out the keys if all names have the same ones, and keep something of every value."""
    keys = {tuple(_KEY.findall(name)) for name in names}
    if len(keys) > 1 or not all(map(_KEY.match, names)):
        return names
    values = [_KEY.split(name)[1:] for name in names]
    for room in range(most, 4, -1):
        names = [", ".join(short(value, room) for value in own) for own in values]
        if max(map(len, names)) <= most:
            break
    return names


def _cut(texts: Collection[str], room: int) -> dict[str, str]:
    """Each text's last words, which stand next to the value, or else its two ends.

    So "number_of_beds=" becomes "…beds=", but "arrival_rate=" and "service_rate=" keep both ends.
    """
    cores = {text: core for text in texts if len(core := text.strip(_SEPARATORS)) > room}
    endings = {core: re.sub(r"^[^\W_]*[\W_]*", "", core[-room:]) for core in cores.values()}
    times = Counter(endings.values())

    def shorter(core: str) -> str:
        ending = endings[core]
        return f"…{ending}" if ending and times[ending] == 1 else short(core, room)

    return {text: text.replace(core, shorter(core)) for text, core in cores.items()}
