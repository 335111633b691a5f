"""The layers and passes of a certificate. One of format 1 has a single forward pass."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from formal_cas._arrays import Runs
from formal_cas.cells.grid import TICKS, Grid, outward
from formal_cas.problem.model.clock import TauRange
from formal_cas.problem.model.system import System
from formal_cas.proof.summary import Round
from formal_cas.reach.schedule import has_paper_figures
from formal_cas.report.reading.sets import Blob, SetFile, stored_tau


class StoredLayer(NamedTuple):
    tau: TauRange
    next: list[int]


@dataclass(frozen=True, eq=False)
class StoredPass:
    round: int  # from 1, among all that were run
    direction: str
    grid: Grid
    speeds: Mapping[str, list[float]]
    aim: float | None  # None where it holds all that is reachable
    sets: list[list[tuple[int, Blob]]]  # of each layer, with the sense of the previous advisory
    file: SetFile

    def read(self, position: int) -> Iterator[tuple[int, Runs]]:
        for sense, blob in dict.fromkeys((s, tuple(blob)) for s, blob in self.sets[position]):
            yield sense, self.file.cells(blob, self.grid)


class _NumberedRound(NamedTuple):
    number: int
    record: Mapping[str, Any]
    figures: Round


class StoredProof:
    """Where the speeds were split, `passes` lead to the part with the least bound."""

    def __init__(
        self, index: Mapping[str, Any], file: SetFile, system: System, rounds: list[Round]
    ) -> None:
        self._file, self._system, self._rounds = file, system, rounds
        self._senses = [system.table[one["history"][0]].sense for one in index["pilot_states"]]
        self.tau_phases = int(index["tau_phases"])
        self.layers = [
            StoredLayer(stored_tau(one["tau"]), _as_list(one["next"])) for one in index["layers"]
        ]
        if file.is_dense:
            only = {"direction": "forward", "sets": [layer["sets"] for layer in index["layers"]]}
            record = {"grid": index["grid"], "passes": [only]}
            lines = [[_NumberedRound(len(rounds), record, rounds[-1])]]
        else:
            speeds = {key: outward(ends) for key, ends in system.speeds.items()}
            lines = list(self._lines(index["proof"], speeds))
        worst = min(lines, key=lambda line: (_bound(line), -len(line)))
        self.parts, self.bound = len(lines), _bound(worst)
        self.passes = [one for done in worst for one in self._passes(done, done is worst[0])]

    def _lines(
        self, piece: Mapping[str, Any], speeds: dict[str, tuple[int, int]]
    ) -> Iterator[list[_NumberedRound]]:
        """The rounds from this piece down to each part that is not split."""
        ranges = {key: [end / TICKS for end in ends] for key, ends in speeds.items()}
        noted = [
            (number, one)
            for number, one in enumerate(self._rounds, 1)
            if one["in_certificate"] and one["speeds"] == ranges
        ]
        own = [
            _NumberedRound(number, record, figures)
            for record, (number, figures) in zip(piece["rounds"], noted, strict=True)
        ]
        if not (split := piece["split"]):
            yield own
            return
        low, high = speeds[split["speed"]]
        sides = (low, split["at"]), (split["at"], high)
        for part, side in zip(split["parts"], sides, strict=True):
            yield from (own + line for line in self._lines(part, {**speeds, split["speed"]: side}))

    def _passes(self, done: _NumberedRound, is_first: bool) -> Iterator[StoredPass]:
        grid, figures = (
            self._file.grid(done.record["grid"], self._system.geometry.axes),
            done.figures,
        )
        is_whole = self._file.is_dense or (is_first and has_paper_figures(self._system))
        aim = None if is_whole else figures.get("aim") or float(self._system.required_separation)
        for record in done.record["passes"]:
            sets = [
                [(self._senses[int(state)], blob) for state, blob in one.items()]
                for one, _ in zip(record["sets"], self.layers, strict=True)
            ]
            direction, speeds = str(record["direction"]), figures.get("speeds", {})
            yield StoredPass(done.number, direction, grid, speeds, aim, sets, self._file)

    @property
    def reachable(self) -> StoredPass | None:
        return next((one for one in self.passes if one.aim is None), None)

    @property
    def narrowest(self) -> StoredPass | None:
        """Of the passes for a distance that have any cell: the last forward one, or the last."""
        aimed = [one for one in reversed(self.passes) if one.aim and any(one.sets)]
        return min(aimed, key=lambda one: one.direction != "forward", default=None)


def _as_list(following: list[int] | int | None) -> list[int]:
    return following if isinstance(following, list) else [] if following is None else [following]


def _bound(line: list[_NumberedRound]) -> float:
    bound = line[-1].figures["bound"] if line else 0.0
    return float("inf") if bound is None else bound
