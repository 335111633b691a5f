"""What a proof needs of a geometry. Distances are in ticks."""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple, Protocol

from formal_cas._arrays import Runs
from formal_cas.cells.grid import Grid
from formal_cas.cells.stencil import Stencil


class Stage(NamedTuple):
    """What a round of passes is worked on."""

    grid: Grid
    speeds: Mapping[str, tuple[int, int]]  # the part of each speed's range, in ticks
    turn_parts: int = 1  # into which the ownship's range of control is cut
    tau_phases: int = 1  # into which a unit of τ is cut
    blur: float = 1.0  # the share of a cell by which the bounds may blur a decision boundary
    finest: float = 1.0  # the least share of a cell that they look at on its own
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
    entry_states: tuple[int, ...]  # of the pilot
    farthest: int | None = None  # beyond this separation, an encounter can pass by with no sample


class Stepping(Protocol):
    """A step of flight on one stage. Each result holds every cell that it should, or more."""

    closure: int  # no separation falls by more in a step
    links: int  # about how many its tables hold. They grow as the square of an axis's cells.

    def image(self, cells: Runs, mode: int) -> Runs: ...

    def preimage(self, cells: Runs, mode: int) -> Runs: ...

    def close_at_sample(self, distance: int) -> Stencil:
        """The cells with a state whose separation is less."""

    def close_in_step(self, cells: Runs, mode: int, since: Fraction, distance: int) -> Runs:
        """Those from which the separation may be less, from the share `since` of a step on."""

    def ways(self) -> Ways: ...


class Gridding(Protocol):
    """Chooses stages. Any choice is sound."""

    # A tightened proof goes on until its bound is this share of the closest encounter.
    tight_share: Fraction

    def preset(self) -> Stage:
        """The grid that the spec names."""

    def first(self, distance: int, reach: int) -> Stage:
        """To prove this distance. With each step of `reach` from 0, more of the domain is kept."""

    def finer(self, stage: Stage) -> Stage:
        """With about half the width to a cell. It is the same stage where there is no finer."""

    def too_wide(self, stage: Stage) -> str | None:
        """A speed whose range should be split before the stage is worked on."""
