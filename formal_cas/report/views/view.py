"""All that differs between the pictures of one geometry and those of another."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from formal_cas._arrays import Floats
from formal_cas.geometries.ground import Steps
from formal_cas.geometries.tracks import Tracks
from formal_cas.problem.model.system import System
from formal_cas.report.drawing import style, text

Spans = Sequence[Sequence[float]]  # a low and a high end for each step


class Scene(NamedTuple):
    """An encounter on a flat screen. Each track has a row of (across, up) for each time."""

    own: Floats
    intruder: Floats
    reach: tuple[float, float]  # across and up, of the zone around an aircraft that is too close
    caption: str


class View(ABC):
    to_scale: ClassVar[bool]
    """Whether the grid's rows and columns are both lengths, and so are drawn to one scale."""
    snapshot_tiles: ClassVar[tuple[int, float, float]]
    """How many snapshots of the sets stand in a row, and the width and height of one in inches."""
    density_patch: ClassVar[tuple[int, int]]
    """The patch of rows and columns in which a picture of the grid counts the cells."""
    orientation: ClassVar[str]
    """A sentence that tells a reader where the ownship is in a picture of states."""

    def __init__(self, system: System) -> None:
        self.system, self.required = system, float(system.required_separation)

    def outline_nmac(self, panel: Axes) -> Patch:
        """Outlines the states that are too close, and returns the outline's key for a legend."""
        self._outline_nmac(panel)
        label = f"within {text.distance(self.required, self.system.units)}"
        return Patch(label=label, fill=False, edgecolor=style.NMAC, linewidth=1.1)

    @abstractmethod
    def _outline_nmac(self, panel: Axes) -> None: ...

    @abstractmethod
    def mark_ownship(self, panel: Axes) -> None: ...

    @abstractmethod
    def draw_encounter(
        self, figure: Figure, steps: Steps, tracks: Tracks, below: Sequence[float]
    ) -> tuple[list[Artist], list[Axes]]:
        """Returns the keys for a legend, and an empty panel over time for each height `below`."""

    @abstractmethod
    def chain_panels(
        self, figure: Figure, sides: Mapping[str, Spans], end_s: float
    ) -> tuple[dict[str, Axes], Axes, Patch]:
        """Begins the picture of a chain of cells, whose `sides` are given by axis.

        Returns an empty panel over time for each axis that is still to be drawn, one for the
        advisories, and the key of the required separation.
        """

    @abstractmethod
    def scene(self, tracks: Tracks) -> Scene: ...
