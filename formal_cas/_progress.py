"""The callback by which long work reports its progress."""

from collections.abc import Callable
from typing import TypeAlias

# Called with the name of a task, the units done, and the units in all (None where unknown).
Progress: TypeAlias = Callable[[str, int, int | None], None]


def silent(task: str, done: int, total: int | None) -> None:
    """The listener of a caller who wants no progress."""
