"""How a set of cells is coloured: by the sense of the previous advisory."""

from collections.abc import Iterable, Iterator
from typing import Any

from matplotlib.artist import Artist

from formal_cas._arrays import Runs
from formal_cas.geometries.registry import drawing_for
from formal_cas.problem.model.system import System
from formal_cas.report.drawing import style
from formal_cas.report.reading.passes import StoredPass

_BITS = {0: 1, -1: 2, 1: 4}
_NONE, _CLEAR, _NEGATIVE, _POSITIVE, _BOTH = "#ffffff", "#c9ced5", "#7db5dd", "#f8b06e", "#8f7bb8"
# By the bits of a pixel. Where there are several, the advisories with no sense give way.
PALETTE = (_NONE, _CLEAR, _NEGATIVE, _NEGATIVE, _POSITIVE, _POSITIVE, _BOTH, _BOTH)
MARK: dict[str, Any] = {
    "linestyle": "none",
    "marker": "o",
    "markersize": 4.5,
    "markerfacecolor": style.INK,
    "markeredgecolor": "white",
    "markeredgewidth": 0.7,
}


def coloured(done: StoredPass, positions: Iterable[int]) -> Iterator[tuple[int, Runs]]:
    """The sets of these layers, each with its bit."""
    return ((_BITS[sense], cells) for at in positions for sense, cells in done.read(at))


def all_sets(done: StoredPass) -> Iterator[Runs]:
    return (cells for _, cells in coloured(done, range(len(done.sets))))


def sense_keys(system: System) -> list[Artist]:
    names = {sense: name for name, sense in drawing_for(system.geometry).senses.items()}
    is_alone = all(advisory.sense for advisory in system.table[1:])
    labels = {
        _CLEAR: f"last advised {system.advisories[0]}" if is_alone else "no sense last advised",
        _NEGATIVE: f"advised {names[-1]}",
        _POSITIVE: f"advised {names[1]}",
        _BOTH: f"{names[-1]} or {names[1]}",
    }
    return [style.swatch(colour, label) for colour, label in labels.items()]
