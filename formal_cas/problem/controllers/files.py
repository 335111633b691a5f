"""Reads a network's file, and says so if it is something else, such as a Git LFS pointer."""

from pathlib import Path

from formal_cas.errors import InputError
from formal_cas.problem.controllers.limits import MAX_FILE_BYTES
from formal_cas.problem.text import read_bytes

_LFS_POINTER = b"version https://git-lfs.github.com/spec/"
_WEB_PAGES = (b"<!doctype html", b"<html")
_CHECKPOINTS = (b"PK\x03\x04", b"\x89HDF\r\n\x1a\n")


def read_data_file(path: Path, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    """The bytes of a file. A Git LFS pointer is refused."""
    content = read_bytes(path, max_bytes)
    if content.startswith(_LFS_POINTER):
        raise InputError(
            f"{path}: this is a Git LFS pointer, not the file itself; "
            "fetch it with `git lfs install` and `git lfs pull`"
        )
    return content


def read_network_file(path: Path) -> bytes:
    content = read_data_file(path)
    if content[:256].lstrip().lower().startswith(_WEB_PAGES):
        raise InputError(f"{path}: this is a web page, not a network; download the raw file")
    if content.startswith(_CHECKPOINTS):
        raise InputError(
            f"{path}: this is a zip or HDF5 file, such as a torch or Keras checkpoint; "
            "export the network to ONNX"
        )
    return content
