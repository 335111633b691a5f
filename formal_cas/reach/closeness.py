"""Which cells may be too close, and the least separation that sets of cells allow.

Distances are whole ticks. Bounds lie on a lattice of 0.01 ft or 0.001 m, as verdicts give them.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial

from formal_cas._arrays import Runs
from formal_cas.cells.grid import TICKS
from formal_cas.cells.runs import union
from formal_cas.reach.abstraction import MOVE_COST, Abstraction
from formal_cas.reach.schedule import Layer
from formal_cas.reach.sets import Sets, gathered, mapped
from formal_cas.reach.tuning import PARTS

LATTICE = TICKS // PARTS["ft"]
# Further than any two aircraft in a domain can be: the bound where the property never applies.
ENDLESS = LATTICE << 29


def lattice_of(units: str) -> int:
    return TICKS // PARTS[units]


def lattice_above(distance: Fraction | float, units: str = "ft") -> int:
    return min(math.ceil(Fraction(distance) * PARTS[units]) * lattice_of(units), ENDLESS)


def in_units(bound: int, units: str = "ft") -> float | None:
    return None if bound >= ENDLESS else bound // lattice_of(units) / PARTS[units]


def _near(abstraction: Abstraction, among: Sets | None, distance: int) -> Sets:
    stencil = abstraction.stepping.close_at_sample(distance)
    if among is None:
        cells = abstraction.in_room(stencil.cells())
        return dict.fromkeys(abstraction.automaton.states, cells) if len(cells) else {}
    return {state: near for state, cells in among.items() if len(near := stencil.part_of(cells))}


def close_part(abstraction: Abstraction, among: Sets | None, layer: Layer, distance: int) -> Sets:
    """The cells from which the separation may be less, while the property applies in this layer."""
    stepping, parts = abstraction.stepping, list[tuple[int, Runs]]()
    if layer.judges_sample:
        parts += _near(abstraction, among, distance).items()
    if layer.judges_step:
        near = _near(abstraction, among, distance + stepping.closure)
        cells = union({id(one): one for one in near.values()}.values())
        ways = abstraction.automaton.ways_from(near)
        by_mode = mapped(
            lambda mode, part: stepping.close_in_step(part, mode, layer.since, distance),
            {way.mode: cells for way in ways},
            abstraction.threads,
            MOVE_COST,
        )
        wanted = {way: by_mode[way.mode] for way in ways if way.mode in by_mode}
        keep = partial(abstraction.kept, among=near)
        parts += abstraction.choices(layer).choosing(wanted, near, keep).items()
    return gathered(parts, abstraction.threads)


def _least(cells: Runs, closer_than: Callable[[Runs, int], Runs], most: int, lattice: int) -> int:
    """The greatest distance, up to `most`, that none of the cells is closer than."""
    clear, tried = 0, min(most, LATTICE << 15)
    while not len(close := closer_than(cells, tried)):
        if tried == most or not len(cells):
            return most
        clear, tried = tried, min(most, 4 * tried)
    while tried - clear > lattice:
        middle = (clear + tried) // (2 * lattice) * lattice
        if len(closer := closer_than(close, middle)):
            close, tried = closer, middle
        else:
            clear = middle
    return clear


def least_at_sample(abstraction: Abstraction, current: Sets, most: int = ENDLESS) -> int:
    def closer_than(cells: Runs, distance: int) -> Runs:
        return abstraction.stepping.close_at_sample(distance).part_of(cells)

    return _least(union(current.values()), closer_than, most, lattice_of(abstraction.system.units))


def least_separation(abstraction: Abstraction, current: Sets, layer: Layer, most: int) -> int:
    """Over every instant of this layer at which the property applies; `most` if that is less."""
    if not current or not (layer.judges_sample or layer.judges_step):
        return most
    stepping, at_sample = abstraction.stepping, least_at_sample(abstraction, current)
    most = min(most, at_sample) if layer.judges_sample else most
    if layer.judges_step:
        lattice = lattice_of(abstraction.system.units)
        # Only cells within this distance at the sample can come closest during the step.
        reach = min(most, at_sample + stepping.closure + lattice) + stepping.closure
        taking = abstraction.choices(layer).taking(_near(abstraction, current, reach))
        by_mode = gathered(
            ((way.mode, cells) for way, cells in taking.items()), abstraction.threads
        )
        most = min(most, (reach - stepping.closure) // lattice * lattice)
        for mode, flying in by_mode.items():

            def closer_than(cells: Runs, distance: int, mode: int = mode) -> Runs:
                return stepping.close_in_step(cells, mode, layer.since, distance)

            most = _least(flying, closer_than, most, lattice)
    return most
