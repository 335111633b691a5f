"""What a proof needs of a geometry. Distances are in ticks."""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple, Protocol

from formal_cas._arrays import Runs
from formal_cas.cells.grid import Grid
from formal_cas.cells.stencil import Stencil


class Stage(NamedTuple):
    """A grid, with the other choices that set how fine a round of passes is."""

    grid: Grid
    speeds: Mapping[str, tuple[int, int]]  # the part of each speed's range, in ticks
    turn_parts: int = 1  # how many parts the ownship's range of turn rates is cut into
    tau_phases: int = 1  # how many layers one step of τ is cut into
    blur: float = 1.0  # the share of a cell by which bounds may widen a decision boundary
    finest: float = 1.0  # the smallest box that is bounded by itself, as a share of a cell
    # For how many rounds, from this one, the layer with no greatest τ is still worked on. After
    # that its sets are kept as they are, and all that follows it counts as reached.
    endless_rounds: int = 1

    @property
    def key(self) -> str:
        return repr((self.grid.digest, *self[1:]))


class Ways(NamedTuple):
    """The cells in which encounters run and begin.

    `room=None` means the whole grid. `starts=None` or `entry=None` means no cell.
    """

    room: Stencil | None
    starts: Stencil | None
    entry: Stencil | None
    entry_states: tuple[int, ...]  # the pilot states in which an intruder may enter
    farthest: int | None = None  # the greatest separation that this grid's window can prove


class Stepping(Protocol):
    """A step of flight on one stage. Each result holds every cell that it should, or more."""

    closure: int  # no separation falls by more in a step
    stride_back: int  # most steps back lead at least so far up the row axis; else 0
    links: int  # about how many pairs of cells its tables hold, for the estimate of memory

    def image(self, cells: Runs, mode: int) -> Runs: ...

    def preimage(self, cells: Runs, mode: int) -> Runs: ...

    def close_at_sample(self, distance: int) -> Stencil:
        """The cells with a state that is closer than `distance`."""

    def close_in_step(self, cells: Runs, mode: int, since: Fraction, distance: int) -> Runs:
        """The cells that may come closer than `distance`, after the share `since` of a step."""

    def ways(self) -> Ways: ...


class Gridding(Protocol):
    """Chooses stages. Any choice is sound."""

    # A tightened proof goes on until its bound is this share of the closest encounter.
    tight_share: Fraction

    def preset(self) -> Stage:
        """The grid that the spec names."""

    def first(self, distance: int, reach: int) -> Stage:
        """The first stage for proving `distance`. A greater `reach` gives a wider window."""

    def finer(self, stage: Stage) -> Stage:
        """A stage with cells about half as wide, or the same stage if none can be finer."""

    def too_wide(self, stage: Stage) -> str | None:
        """A speed whose range should be split before the stage is worked on."""
