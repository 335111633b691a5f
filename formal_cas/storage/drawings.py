"""Reports and pictures. They are drawn after a result is written, and so are not in its manifest.

Each names formal-cas as its maker, in the field that its format has for that, and adds the SHA-256
of its own content. A file that no longer has that hash was edited by a user, and is never replaced.
"""

import hashlib
import re
import struct
import zlib
from pathlib import Path

from formal_cas.storage.files import write_file

REPORT, ROBUSTNESS_PICTURE = "report.html", "robustness.png"
DRAWINGS = (REPORT, "counterexample.png", "closest.png", "region.png", ROBUSTNESS_PICTURE)
_MAKER = b"formal-cas"
_SEALED_MAKER = re.compile(_MAKER + rb" sha256:[0-9a-f]{64}")
_MOST_BYTES = 2**28
# All that comes before the maker in what version 0.1 drew, which has no hash.
_UNSEALED_OPENINGS = {
    ".html": rb'<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n',
    ".png": rb"\x89PNG\r\n\x1a\n.{25}",
}


def write_drawing(path: Path, content: bytes) -> None:
    """Write a report or a picture so that the tool can later tell that it is its own."""
    write_file(path, sealed(content, path.suffix))


def remove_own_drawing(path: Path) -> None:
    if is_own_drawing(path):
        path.unlink()


def sealed(content: bytes, suffix: str) -> bytes:
    maker = b"%s sha256:%s" % (_MAKER, hashlib.sha256(content).hexdigest().encode())
    return content.replace(_field(_MAKER, suffix), _field(maker, suffix), 1)


def is_own_drawing(path: Path) -> bool:
    try:
        if path.is_symlink() or not path.is_file() or path.stat().st_size > _MOST_BYTES:
            return False
        content = path.read_bytes()
    except OSError:
        return False
    plain = _field(_MAKER, path.suffix)
    if re.match(_UNSEALED_OPENINGS[path.suffix] + re.escape(plain), content, re.S):
        return True
    if not (maker := _SEALED_MAKER.search(content)):
        return False
    field = _field(maker[0], path.suffix)
    return field in content and sealed(content.replace(field, plain, 1), path.suffix) == content


def _field(maker: bytes, suffix: str) -> bytes:
    if suffix == ".html":
        return b'<meta name="generator" content="%s">' % maker
    text = b"Software\0" + maker
    chunk = b"tEXt" + text
    return struct.pack(">I", len(text)) + chunk + struct.pack(">I", zlib.crc32(chunk))
