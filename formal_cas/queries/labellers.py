"""How a proof learns which advisories a controller can give in cells. Each kind has a labeller."""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeAlias

from formal_cas._arrays import Runs
from formal_cas.cells.views import Views
from formal_cas.geometries.cell_inputs import CellInputs
from formal_cas.problem.controllers.arithmetic import Arithmetic
from formal_cas.problem.controllers.controller import Controller
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.controllers.quantised import QuantisedNetwork
from formal_cas.problem.controllers.tables.table import Table
from formal_cas.problem.observations.observations import Observations
from formal_cas.queries.lattice.labelling import LatticeLabeller
from formal_cas.queries.tree.labelling import NetworkTrees
from formal_cas.queries.tree.nodes import Effort


class Labeller(Protocol):
    """For one controller and previous advisory, on one stage and interval of τ."""

    cost: int  # of labelling a key of a set, roughly, where merging one costs 1
    shares: bool  # whether several threads may call `label` at once

    def label(self, batches: Iterable[Views], spend: Callable[[int, int], None]) -> Sequence[Runs]:
        """For each advisory, the cells of these views that may give it. None may be left out.

        `spend` is told of work done and of bytes taken, several times a second, and may raise.
        """

    def stored(self) -> dict[str, bytes]:
        """The compressed arrays by which a checker repeats the labels, by key in the index."""


# Makes the labeller for each interval of τ. Only one of them works at a time.
Labellers: TypeAlias = Callable[[CellInputs], Labeller]


def labellers_for(
    controller: Controller,
    observations: Observations,
    previous: int,
    arithmetic: Arithmetic,
    effort: Effort,
) -> Labellers:
    if isinstance(controller, Network):
        return NetworkTrees(controller, observations, previous, arithmetic, effort)
    assert isinstance(controller, Table | QuantisedNetwork)
    labeller = LatticeLabeller(controller, observations, previous, arithmetic)
    return lambda _: labeller
