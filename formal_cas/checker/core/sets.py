"""A certificate's sets, unpacked on demand, and their images under a step."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable
from functools import lru_cache, partial
from threading import Lock

from formal_cas.checker.core.cells.grid import Band
from formal_cas.checker.core.cells.runs import NO_CELLS, Cells, both, union, without
from formal_cas.checker.core.certificate import Answers, Certificate, Layer, Pass, Round
from formal_cas.checker.core.geometries.interface import Manoeuvre
from formal_cas.checker.core.pilot import Given, Origins, State
from formal_cas.problem.model.system import System

KEPT_BYTES = 2**29
KEPT_LOOKUPS = 64  # geometries and routes; so many, since each thread may work on another round


class Recent:
    """Keeps the lists of sets that were used last, up to KEPT_BYTES, for all threads."""

    def __init__(self) -> None:
        self._entries: OrderedDict[Hashable, tuple[Lock, list[Cells]]] = OrderedDict()
        self._sizes: dict[Hashable, int] = {}
        self._lock, self._total = Lock(), 0

    def get(self, key: Hashable, make: Callable[[], list[Cells]]) -> list[Cells]:
        with self._lock:
            lock, sets = self._entries.setdefault(key, (Lock(), []))
            self._entries.move_to_end(key)
        with lock:
            if not sets:
                sets += make()
                self._count(key, sum(cells.nbytes + 1024 for cells in sets))
        return sets

    def _count(self, key: Hashable, size: int) -> None:
        with self._lock:
            if key in self._entries:
                self._total += size - self._sizes.get(key, 0)
                self._sizes[key] = size
            while self._total > KEPT_BYTES and len(self._entries) > 1:
                self._total -= self._sizes.pop(self._entries.popitem(last=False)[0], 0)


class Sets:
    def __init__(self, system: System, certificate: Certificate) -> None:
        self.system, self.certificate, self._recent = system, certificate, Recent()
        self.geometry = lru_cache(maxsize=KEPT_LOOKUPS)(
            lambda each: certificate.geometry(system, each.grid, each.speeds, each.turn_parts)
        )
        self.routes = lru_cache(maxsize=KEPT_LOOKUPS)(certificate.pilots.routes_from)

    def stored(self, each: Pass, position: int, pilot: State) -> Cells:
        key = each.sets[position].get(pilot), each.round.grid
        if (blob := key[0]) is None:
            return NO_CELLS
        return self._recent.get(key, lambda: [self.certificate.cells(blob, key[1])])[0]

    def in_before(self, cells: Cells, each: Pass, position: int, pilot: State) -> Cells:
        """Those of some cells that the passes before this one have not ruled out."""
        if len(cells) and each.before:
            cells = both(cells, self._carried(each, each.before, position, pilot))
        return self.geometry(each.round).room.part_of(cells) if len(cells) else cells

    def lacking(self, band: Band, each: Pass, position: int, pilot: State, any_one: bool) -> Cells:
        """The cells of a band, not ruled out before, that the pass lacks; or at least `any_one`."""
        band, stored = band & self.geometry(each.round).room, self.stored(each, position, pilot)
        if each.before:
            return without(band.part_of(self._carried(each, each.before, position, pilot)), stored)
        # Each line of the band needs a run of its own, so a small set lacks one of the first lines.
        return without(band.cells(len(stored) // 2 if any_one else None), stored)

    def _carried(self, each: Pass, before: Pass, position: int, pilot: State) -> Cells:
        old, new = before.round.grid, each.round.grid
        if old is new or pilot not in before.sets[position]:
            return self.stored(before, position, pilot)
        key = before.sets[position][pilot], old, new
        return self._recent.get(
            key, lambda: [new.carried(self.stored(before, position, pilot), old)]
        )[0]

    def giving(self, cells: Cells, each: Round, layer: Layer, given: Given) -> Cells:
        """Those of some cells in which each controller may give its advisory."""
        policy = each.policy_of[layer.position]
        for question, output in given:
            if policy and len(cells) and (answers := policy.answers.get(question)):
                left_out = self._recent.get(answers, partial(_left_out, answers))
                cells = without(cells, left_out[output])
        return cells

    def sources(
        self, cells_of: Callable[[State], Cells], each: Round, layer: Layer, origins: Origins
    ) -> Cells:
        return union(self.giving(cells_of(p), each, layer, given) for p, given in origins)

    def image(self, each: Round, sources: Iterable[tuple[Cells, Manoeuvre]]) -> Cells:
        return union(self.geometry(each).step(cells, m, True) for cells, m in sources if len(cells))


def _left_out(answers: Answers) -> list[Cells]:
    possible = answers.given()
    labelled = union(possible)
    return [without(labelled, its_cells) for its_cells in possible]
