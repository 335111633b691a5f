"""The one place that reads users' files and decodes their text."""

import codecs
import stat
from pathlib import Path

from formal_cas.errors import InputError

# The UTF-32 marks come first, since the little-endian one starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32-LE"),
    (codecs.BOM_UTF32_BE, "UTF-32-BE"),
    (codecs.BOM_UTF16_LE, "UTF-16-LE"),
    (codecs.BOM_UTF16_BE, "UTF-16-BE"),
    (codecs.BOM_UTF8, "UTF-8"),
)
# Our formats open with an ASCII character, so its zero bytes show an unmarked encoding.
_ZERO_PATTERNS = (
    ((False, True, True, True), "UTF-32-LE"),
    ((True, True, True, False), "UTF-32-BE"),
    ((False, True), "UTF-16-LE"),
    ((True, False), "UTF-16-BE"),
)


def read_text(path: Path, max_bytes: int) -> str:
    """The text of a file, with no byte-order mark and with `\\n` for every line end."""
    return decode_text(read_bytes(path, max_bytes), path)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """The content of a file, which is refused unread if it is larger than `max_bytes`."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: this is a folder, not a file")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: this is not a regular file")
        if status.st_size <= max_bytes:
            with path.open("rb") as file:
                content = file.read(max_bytes + 1)
            if len(content) <= max_bytes:
                return content
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{str(path)!r}: this is not a valid file name") from None
    raise InputError(f"{path}: the file is larger than the limit of {_size(max_bytes)}")


def decode_text(content: bytes, path: Path, *, lenient: bool = False) -> str:
    """Decodes UTF-8, UTF-16 or UTF-32.

    With `lenient`, bytes of a legacy code page become U+FFFD. That is for formats in which only
    comments can hold anything but ASCII.
    """
    encoding = encoding_of(content)
    errors = "replace" if lenient and encoding == "UTF-8" else "strict"
    try:
        text = content.decode(encoding, errors)
    except UnicodeDecodeError as error:
        line = _unix_lines(content[: error.start].decode(encoding)).count("\n") + 1
        raise InputError(
            f"{path}, line {line}: byte 0x{content[error.start]:02X} is not valid {encoding}; "
            "save the file as UTF-8"
        ) from None
    text = _unix_lines(text.lstrip("\ufeff"))
    if (place := text.find("\0")) >= 0:
        line = text.count("\n", 0, place) + 1
        raise InputError(f"{path}, line {line}: a zero byte; the file is damaged or is not text")
    return text


def encoding_of(content: bytes) -> str:
    """The encoding that a file's first four bytes show."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    zeros = tuple(byte == 0 for byte in content[:4])
    for pattern, encoding in _ZERO_PATTERNS:
        if zeros[: len(pattern)] == pattern:
            return encoding
    return "UTF-8"


def _unix_lines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _size(byte_count: int) -> str:
    megabytes, rest = divmod(byte_count, 2**20)
    return f"{byte_count:,} bytes" if rest or not megabytes else f"{megabytes} MB"
