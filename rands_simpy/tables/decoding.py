"""Read a file within a size limit, and decode it, guessing the encoding if need be."""

from __future__ import annotations

import codecs
import os
import re
import warnings
from pathlib import Path

from rands_simpy._display import printable
from rands_simpy._errors import ArgumentError, RandsWarning
from rands_simpy._validate import refuse

MOST_BYTES = 100_000_000

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gbk"]
_SAMPLE_BYTES = 65_536
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
# Other scripts, read as Western European, give runs of accents, or symbols inside words.
_NOT_WESTERN = re.compile(r"[À-ÿ][^\x00-\x7f]{2}|[^\x00-\x7f]{4}|[\x80-\x9f]|[¡-¬¯-³¹¼-¿][a-z]")


def read_text(
    path: str | os.PathLike[str], *, encoding: str | None = None, most_bytes: int = MOST_BYTES
) -> str:
    """The file's text, without a byte-order mark and with every line end as a newline.

    A byte-order mark decides the encoding, then ``encoding``. Failing both, UTF-8 and UTF-16
    are recognised, and a Windows code page is guessed with a warning.
    """
    return decode(read_bytes(path, most_bytes), path, encoding)


def read_bytes(path: str | os.PathLike[str], most_bytes: int = MOST_BYTES) -> bytes:
    """The file's content, or an error that says why it cannot be read."""
    if not isinstance(path, str | os.PathLike) or not str(path):
        raise refuse("path", "be the name of a file", path)
    file, name = Path(os.path.expanduser(path)), printable(os.fspath(path))
    try:
        if file.is_dir():
            raise ArgumentError(f"{name} is a folder. Name a file inside it.")
        if file.stat().st_size <= most_bytes:
            with file.open("rb") as stream:
                data = stream.read(most_bytes + 1)  # a pipe does not report its size
            if len(data) <= most_bytes:
                return data
    except FileNotFoundError:
        raise ArgumentError(f"{name} does not exist. Check the name and the folder.") from None
    except PermissionError:
        raise ArgumentError(
            f"{name} cannot be opened. Check its permissions, and close it in other programs."
        ) from None
    except OSError as error:
        raise ArgumentError(f"{name} cannot be read: {error.strerror}.") from None
    raise ArgumentError(f"{name} is larger than the limit of {most_bytes / 1e6:g} MB.")


def decode(data: bytes, path: str | os.PathLike[str], encoding: str | None = None) -> str:
    """``data`` as `read_text` gives it. ``path`` is only for messages."""
    name = printable(os.fspath(path))
    if encoding is not None:
        try:
            "a".encode(encoding)
        except (LookupError, TypeError, ValueError):
            hint = 'Common ones are "utf-8", "utf-16" and "cp1252".'
            raise refuse("encoding", "name a text encoding", encoding, hint) from None
    marked = next(
        (codec for mark, codec in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None
    )
    known = marked or encoding or _unmarked_utf16(data)
    codec = known or "utf-8"
    start = data[:_SAMPLE_BYTES].decode(codec, "replace")
    if control := _CONTROL.search(start):
        line = start.count("\n", 0, control.start()) + 1
        raise ArgumentError(
            f"{name} is not a text file: line {line} holds the control character "
            f"{printable(control[0])}. Save it as plain text in UTF-8."
        )
    try:
        text = data.decode(codec)
    except UnicodeDecodeError as error:
        if known or _mostly_utf8(data):
            line = data[: error.start].decode(codec, "replace").count("\n") + 1
            raise ArgumentError(
                f"{name}: line {line} is not valid {codec}. Save the file again as UTF-8."
            ) from None
        text = _from_code_page(data, name)
    # Files joined end to end have marks inside, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and Latin letters in UTF-16 leave every other byte zero."""
    even, odd = data[0:_SAMPLE_BYTES:2].count(0), data[1:_SAMPLE_BYTES:2].count(0)
    if max(even, odd) <= min(len(data), _SAMPLE_BYTES) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _mostly_utf8(data: bytes) -> bool:
    """Whether this is damaged UTF-8. Text in a code page is seldom valid UTF-8 by chance."""
    text = data.decode("utf-8", "replace")
    return len(text) - len(text.encode("ascii", "ignore")) > 3 * text.count("\ufffd")


def _from_code_page(data: bytes, name: str) -> str:
    phrases = (phrase for phrase in re.finditer(rb"[^\r\n\t,;]+", data) if not phrase[0].isascii())
    sample = [phrase[0][:200] for _, phrase in zip(range(200), phrases, strict=False)]
    words, page = b" ".join(sample), "cp1252"
    western = words.decode(page, "replace")
    if "\ufffd" in western or _NOT_WESTERN.search(western):
        from charset_normalizer import from_bytes

        best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
        page = best.encoding if best else page
    try:
        text = data.decode(page)
    except UnicodeDecodeError:
        raise ArgumentError(
            f"{name} is in an encoding that cannot be told. Save it as UTF-8."
        ) from None
    example = printable(sample[0].decode(page, "replace")[:40])
    warnings.warn(
        f'{name} is not UTF-8, so it was read as {page}, which gives "{example}". '
        "If that is wrong, save it as UTF-8 or give its encoding.",
        RandsWarning,
        stacklevel=5,
    )
    return text
