import codecs
import os

import pytest

from formal_cas.errors import InputError
from formal_cas.problem.text import decode_text, read_text

TEXT = "# δ, façade\nname = 1\n"
WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("encoding", ["utf-8", *WIDE])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_encoding_gives_the_same_text(tmp_path, encoding, mark, line_end):
    path = tmp_path / "a.txt"
    path.write_bytes((mark + TEXT.replace("\n", line_end)).encode(encoding))
    assert read_text(path, 1000) == TEXT


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a\r\nfa\xe7ade", "a.txt, line 2: byte 0xE7 is not valid UTF-8"),
        (codecs.BOM_UTF16_LE + b"a\0\n\0b", "line 2: byte 0x62 is not valid UTF-16"),
        (b"abc\n\n\0\0\0", "line 3: a zero byte"),
        (b"x" * 101, "larger than the limit of 100 bytes"),
    ],
)
def test_bad_content_is_refused_with_its_place(tmp_path, content, message):
    (tmp_path / "a.txt").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a.txt", 100)


def test_a_file_may_be_empty_or_as_large_as_the_limit(tmp_path):
    for text in ("", "x" * 100):
        (tmp_path / "a.txt").write_text(text)
        assert read_text(tmp_path / "a.txt", 100) == text


def test_a_legacy_code_page_can_be_let_through(tmp_path):
    assert decode_text(b"// fa\xe7ade\n1", tmp_path, lenient=True) == "// fa\ufffdade\n1"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent", "absent: no such file"),
        (".", "a folder, not a file"),
        ("a\0b", "not a valid file name"),
        ("x" * 5000, "cannot be read"),
    ],
    ids=["absent", "folder", "zero", "long"],
)
def test_what_is_not_a_file_is_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / name, 100)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes here")
def test_a_pipe_is_refused_and_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a regular file"):
        read_text(tmp_path / "pipe", 100)
