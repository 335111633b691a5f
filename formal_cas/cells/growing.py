"""A set of cells that gains a little at a time, without being copied whole each time."""

from formal_cas._arrays import Runs
from formal_cas.cells.runs import common, union, without

# The set is kept as a list of parts, each at least this many times as long as the next.
_RATIO = 6


class GrowingSet:
    def __init__(self) -> None:
        self._parts: list[Runs] = []

    @property
    def key_count(self) -> int:
        return sum(map(len, self._parts))

    def add(self, cells: Runs) -> None:
        if len(cells):
            while self._parts and len(self._parts[-1]) < _RATIO * len(cells):
                cells = union([self._parts.pop(), cells])
            self._parts.append(cells)

    def whole(self) -> Runs:
        cells = union(self._parts)
        self._parts = [cells] if len(cells) else []
        return cells

    def _parts_for(self, cells: Runs) -> list[Runs]:
        """The parts to compare with `cells`. For many cells, joining them first is cheaper."""
        if len(self._parts) > 1 and _RATIO * len(cells) > len(self._parts[0]):
            self.whole()
        return self._parts

    def held(self, cells: Runs) -> Runs:
        return union(common(cells, part) for part in self._parts_for(cells))

    def missing(self, cells: Runs) -> Runs:
        for part in self._parts_for(cells):
            cells = without(cells, part)
        return cells
