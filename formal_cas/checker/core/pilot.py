"""The moves of the problem's pilot, grouped so that each image is computed once."""

from collections.abc import Iterable
from itertools import product

from formal_cas.checker.core.geometries.interface import Manoeuvre
from formal_cas.checker.rejection import require
from formal_cas.problem.model.pilot import START, Pilot
from formal_cas.problem.model.system import System

MAX_PILOTS = 2**20
Origins = list[tuple[int, int]]  # pilot states, each with an advisory that the controller gives
Routes = dict[int, dict[Manoeuvre, Origins]]  # what leads to each next pilot state, and how


def routes_from(system: System, pilot: Pilot, states: Iterable[int]) -> Routes:
    routes: Routes = {}
    for state, given in product(states, range(len(system.table))):
        for move in pilot.moves(state, given):
            manoeuvre = Manoeuvre(move.flown, move.repeats or not system.full_step)
            routes.setdefault(move.next_state, {}).setdefault(manoeuvre, []).append((state, given))
    return routes


def reachable_states(system: System, pilot: Pilot) -> tuple[int, ...]:
    """Every pilot state that some sequence of advisories leads to."""
    found, known = [START], {START}
    for state in found:
        new = routes_from(system, pilot, [state]).keys() - known
        found += sorted(new)
        known |= new
        require(len(found) <= MAX_PILOTS, "the pilot has too many states")
    return tuple(found)
