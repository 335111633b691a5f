"""A set of cells that gains a little at a time, without being copied whole each time."""

from formal_cas._arrays import Runs
from formal_cas.cells.runs import common, union, without

# The set is kept as a list of parts, each at least this many times as long as the next.
_RATIO = 6


class GrowingSet:
    """Any number of threads may call `held` and `missing`, while none changes it."""

    def __init__(self) -> None:
        self._parts: list[Runs] = []

    @property
    def is_empty(self) -> bool:
        return not self._parts

    def take_parts(self, cells: Runs) -> list[Runs]:
        """Begins to add cells. The union of the sets that this gives goes to `put_part`."""
        taken, keys = [cells], len(cells)
        while self._parts and len(self._parts[-1]) < _RATIO * keys:
            taken.append(self._parts.pop())
            keys = max(keys, len(taken[-1]))
        return taken

    def put_part(self, cells: Runs) -> None:
        if len(cells):
            self._parts.append(cells)

    def add(self, cells: Runs) -> None:
        self.put_part(union(self.take_parts(cells)))

    def whole(self) -> Runs:
        cells = union(self._parts)
        self._parts = [cells] if len(cells) else []
        return cells

    def held(self, cells: Runs) -> Runs:
        return union(common(cells, part) for part in self._parts)

    def missing(self, cells: Runs) -> Runs:
        for part in self._parts:
            cells = without(cells, part)
        return cells
