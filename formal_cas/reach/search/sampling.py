"""What the searches share: random cells and choices, and the trail of the states tried."""

import numpy as np

from formal_cas._arrays import Bits, Floats, Ints
from formal_cas.cells import bits
from formal_cas.reach.search.simulator import CHOICES, DELAY, TIE, Plans, Simulator

# Polishing may move the closest approach later.
_SPARE_SECONDS = 11


class Trail:
    """How each state was reached: a record for each node, and its parent or -1."""

    def __init__(self) -> None:
        self._parents: list[Ints] = []
        self._records: list[Floats] = []
        self._firsts = [0]

    def add(self, parents: Ints, records: Floats) -> Ints:
        self._parents.append(parents)
        self._records.append(records)
        self._firsts.append(self._firsts[-1] + len(parents))
        return np.arange(self._firsts[-2], self._firsts[-1])

    def path(self, node: int) -> list[Floats]:
        records, firsts = [], np.array(self._firsts)
        while node >= 0:
            batch = int(firsts.searchsorted(node, "right")) - 1
            records.append(self._records[batch][node - firsts[batch]])
            node = int(self._parents[batch][node - firsts[batch]])
        return records[::-1]

    def paths(self, nodes: Ints) -> Floats:
        """[node, step, field]: the records from each node back. A short path repeats its last."""
        parents, records = np.concatenate(self._parents), np.concatenate(self._records)
        steps = [records[nodes]]
        while (parents[nodes] >= 0).any():
            nodes = np.where(parents[nodes] >= 0, parents[nodes], nodes)
            steps.append(records[nodes])
        return np.stack(steps, axis=1)


def some_cells(cells: Bits, count: int, random: np.random.Generator) -> Ints:
    """Cells drawn evenly, a word and then a bit at a time, since a set may be too big to list."""
    words = np.flatnonzero(cells)
    if not len(words):
        return np.zeros((0, 3), dtype=np.int64)
    totals = np.cumsum(np.bitwise_count(cells.ravel()[words]), dtype=np.int64)
    ranks = random.integers(totals[-1], size=count)
    chosen = totals.searchsorted(ranks, "right")
    flags = bits.to_flags(cells.ravel()[words[chosen], None], 64)
    from_last = (totals[chosen] - ranks)[:, None]
    bit = 63 - np.argmax(np.cumsum(flags[:, ::-1], axis=1, dtype=np.int8) == from_last, axis=1)
    plane, row, word = np.unravel_index(words[chosen], cells.shape)
    return np.stack([plane, row, 64 * word + bit], axis=1)


def random_choices(shape: tuple[int, ...], random: np.random.Generator) -> Floats:
    """Mostly the ends of each range, where the worst cases lie."""
    shares = random.random((*shape, CHOICES))
    choices = np.clip(6 * shares - 2.5, 0.0, 1.0)
    choices[..., [DELAY, TIE]] = shares[..., [DELAY, TIE]]
    return choices


def ranks_among_equals(keys: Ints) -> Ints:
    """For each key, how many equal ones come before it."""
    order, ranks = np.argsort(keys, kind="stable"), np.empty(len(keys), dtype=np.int64)
    ranks[order] = np.arange(len(keys)) - keys[order].searchsorted(keys[order])
    return ranks


def plans_of(
    simulator: Simulator,
    starts: Floats,
    tau: Floats,
    paths: list[list[Floats]],
    random: np.random.Generator,
) -> Plans:
    """Each path holds the choices of its seconds. Random ones follow."""
    choices = random_choices((len(paths), max(map(len, paths), default=0) + _SPARE_SECONDS), random)
    for row, path in enumerate(paths):
        choices[row, : len(path)] = np.reshape(path, (-1, CHOICES))
    return Plans(starts, tau, choices[:, : simulator.system.spec.property.horizon])
