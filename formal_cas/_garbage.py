"""Keeps Python's garbage collector away from imports, where it takes a tenth of the time."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def making_lasting_objects() -> Iterator[None]:
    """Nothing that exists at the end is ever collected, so use it only as a process begins."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
