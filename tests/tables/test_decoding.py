import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rands_simpy._errors import ArgumentError, RandsWarning
from rands_simpy.tables.decoding import decode, read_text

pytestmark = pytest.mark.filterwarnings("error")
TEXT = 'name = "Café 工場"\ndelta = 0.5\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode_reads_without_help(tmp_path, codec, line_end):
    (tmp_path / "f").write_bytes(TEXT.replace("\n", line_end).encode(codec))
    assert read_text(tmp_path / "f") == TEXT


@given(st.text(st.characters(categories=["L", "N", "P", "S", "Zs"])))
def test_any_marked_text_comes_back(text):
    for data in (text.encode(), codecs.BOM_UTF16_BE + text.encode("utf-16-be")):
        assert decode(data, "f") == text


@pytest.mark.parametrize(
    ("codec", "names"),
    [
        ("cp1252", "Café;Größe;coût (€);m²"),
        ("cp1251", "Очередь;Время ожидания;Система"),
        ("cp932", "待ち時間;システム;シナリオの番号"),
    ],
)
def test_a_code_page_is_guessed_aloud(codec, names):
    text = names + "\n" + "1;2;3\n" * 500
    with pytest.warns(RandsWarning, match=f"read as {codec}.*encoding"):
        assert decode(text.encode(codec), "f") == text


def test_a_given_encoding_is_used_unless_the_file_has_a_mark():
    assert decode("Łódź".encode("cp1250"), "f", "cp1250") == "Łódź"
    assert decode("Łódź".encode("utf-16"), "f", "cp1250") == "Łódź"


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", None, "not a text file"),
        (bytes(100), None, "not a text file"),
        (b"a\nCaf\xe9\n", "utf-8", "line 2 is not valid utf-8"),
        ("a\nb".encode("utf-16")[:-1], None, "line 2 is not valid utf-16"),
        ("é,ü,ç\nñ".encode() + b"\xe9", None, "line 2 is not valid utf-8"),
        (b"a", "klingon", "encoding must name a text encoding"),
        (b"a", "base64", "encoding must name a text encoding"),
    ],
)
def test_bad_content_is_named(data, encoding, message):
    with pytest.raises(ArgumentError, match=message):
        decode(data, "f", encoding)


def test_bad_paths_are_named(tmp_path):
    (tmp_path / "big").write_bytes(b"x" * 2001)
    for path, message in [
        (tmp_path / "absent", "does not exist"),
        (tmp_path, "is a folder"),
        (tmp_path / "big", "larger than the limit of 0.002 MB"),
        (None, "path must be the name of a file"),
    ]:
        with pytest.raises(ArgumentError, match=message):
            read_text(path, most_bytes=2000)
    assert len(read_text(tmp_path / "big", most_bytes=2001)) == 2001
