"""The specs, networks and recorded verdicts that come with the package."""

from pathlib import Path

from formal_cas.errors import InputError, ToolError
from formal_cas.storage.files import write_file
from formal_cas.storage.folder import require_writable

_PACKAGE = Path(__file__).resolve().parent.parent
_PATTERNS = ("proofs/*.toml", "proofs/recorded/**/*.json", "models/*/*", "models/*.md")


def shipped_root() -> Path:
    """A wheel holds the files inside the package; a checkout holds them beside it."""
    inside = _PACKAGE / "shipped"
    return inside if inside.is_dir() else _PACKAGE.parent


def copy_shipped(folder: Path) -> list[Path]:
    """Copy them in their own layout, in which their relative paths hold. Returns the specs."""
    root = shipped_root()
    sources = [path for pattern in _PATTERNS for path in sorted(root.glob(pattern))]
    files = {path.relative_to(root): path.read_bytes() for path in sources if path.is_file()}
    specs = [folder / name for name in files if name.match(_PATTERNS[0])]
    if not specs:
        raise ToolError(f"{root}: this installation holds no specs; install formal-cas again")
    missing = {
        name: content
        for name, content in files.items()
        if not (folder / name).is_file() or (folder / name).read_bytes() != content
    }
    for name in missing:
        if (folder / name).exists():
            raise InputError(f"{folder / name}: init would replace this; choose a new folder")
    require_writable(folder, "", [name.as_posix() for name in missing])
    for name, content in missing.items():
        write_file(folder / name, content)
    return specs
