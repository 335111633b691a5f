"""The `.gitattributes` of a result folder. Git may otherwise change line ends, and so hashes.

It is not in the manifest, because many tools leave hidden files out when they copy a folder.
"""

from collections.abc import Iterable
from pathlib import Path

ATTRIBUTES = ".gitattributes"
_OPENING = "# formal-cas knows these files by their hashes, so git must not change their line ends."


def attributes_for(names: Iterable[str]) -> bytes:
    """It names the result's own files, since the folder may hold the user's too."""
    tops = {name.split("/")[0] + "/**" * ("/" in name) for name in names}
    patterns = sorted(tops | {ATTRIBUTES, "manifest.json", "report.html"})
    return "\n".join([_OPENING, *(f"/{pattern} -text" for pattern in patterns), ""]).encode()


def has_own_attributes(folder: Path, names: Iterable[str]) -> bool:
    path, content = folder / ATTRIBUTES, attributes_for(names)
    is_alike = not path.is_symlink() and path.is_file() and path.stat().st_size == len(content)
    return is_alike and path.read_bytes() == content
