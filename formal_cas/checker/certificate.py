"""The index of a certificate, with its form checked, and the arrays that it points to."""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import zstandard

from .bitsets import Cells, pack, undo_row_xor
from .claim import Claim
from .folder import MAX_FILE_BYTES, Folder
from .grid import Grid
from .intervals import Interval
from .pilot import Pilot, first_pilot
from .rejection import FlawError, rational, reading, require, typed, whole

MAX_SPLITS_BYTES = 2**30
MAX_LAYER_BYTES = 2**34  # of the sets of one layer, and of those of one policy
Blob = tuple[int, int]
Sets = dict[Pilot, Cells]


@dataclass(frozen=True)
class Answers:
    """What one network can give during a policy's interval, and the evidence for it."""

    possible: Blob
    splits: Blob
    exclusions: list[Any]


@dataclass(frozen=True)
class Policy:
    tau: Interval
    networks: list[Answers]


@dataclass(frozen=True)
class Layer:
    position: int
    tau: Interval
    policy: int  # meaningless where there is no next layer
    next: int | None
    starts: bool
    entry: bool
    sets: dict[Pilot, Blob]

    def __str__(self) -> str:
        return f"layer {self.position} (τ = {self.tau})"


class Certificate:
    def __init__(self, folder: Folder, claim: Claim) -> None:
        self._claim = claim
        index = folder.document("certificate/index.json")
        self._data = memoryview(folder.read("certificate/data.bin", MAX_FILE_BYTES))
        with reading("certificate/index.json"):
            self.grid = self.sensed_grid = Grid(claim.axes, index["grid"])
            ends = [(edges[0], edges[-1]) for edges in self.grid.edges]
            require(ends == [span.ticks() for span in claim.domain], "the grid is not the domain")
            if claim.position_error:
                self.sensed_grid = Grid(claim.axes, index["sensed_grid"])
                require(self.sensed_grid.edges[0] == self.grid.edges[0], "the headings differ")
            self._pilots = {str(i): self._pilot(p) for i, p in enumerate(index["pilot_states"])}
            require(len(set(self._pilots.values())) == len(self._pilots), "a pilot state repeats")
            self.policies = [self._policy(policy) for policy in typed(index["policies"], list)]
            layers = typed(index["layers"], list)
            self.layers = [self._layer(i, layer, len(layers)) for i, layer in enumerate(layers)]
            self.settling_steps = whole(index.get("settling_steps") or 0, 0, 10**9)
            self.tau_phases = whole(index.get("tau_phases") or 1, 1, 10**9)
            sets = max(len(claim.advisories) ** 2, *(len(layer.sets) for layer in self.layers))
            words = max(prod(self.grid.shape), prod(self.sensed_grid.shape))
            require(8 * words * sets <= MAX_LAYER_BYTES, "its sets are too large")

    def cells(self, layer: Layer, pilot: Pilot) -> Cells:
        if pilot not in layer.sets:
            return self.grid.empty()
        return self._sets(layer.sets[pilot], self.grid, 1).reshape(self.grid.shape)

    def sets(self, layer: Layer) -> Sets:
        return {pilot: self.cells(layer, pilot) for pilot in layer.sets}

    def possible(self, answers: Answers) -> Cells:
        """A set for each advisory, over the sensed grid."""
        return self._sets(answers.possible, self.sensed_grid, len(self._claim.advisories))

    def frame(self, blob: Blob, least_bytes: int, most_bytes: int) -> bytes:
        compressed = self._data[blob[0] : blob[0] + blob[1]]
        with reading(f"certificate/data.bin, the frame at {blob[0]}"):
            try:
                size = zstandard.frame_content_size(compressed)
                require(least_bytes <= size <= most_bytes, f"it states a wrong size, {size} bytes")
                content = zstandard.ZstdDecompressor().decompress(
                    compressed, allow_extra_data=False
                )
            except zstandard.ZstdError as error:
                raise FlawError(f"it is damaged ({error})") from error
            require(len(content) == size, "it is not of the size that it states")
            return content

    def _sets(self, blob: Blob, grid: Grid, count: int) -> Cells:
        size = 8 * count * prod(grid.shape)
        words = np.frombuffer(self.frame(blob, size, size), "<i8").astype(np.int64)
        planes = words.reshape(-1, *grid.shape[1:])
        undo_row_xor(planes)
        spare = planes[..., -1] & ~pack(np.ones(grid.columns, bool))[-1]
        require(
            not spare.any(), f"certificate/data.bin, the frame at {blob[0]}: spare bits are set"
        )
        return words.reshape(count, *grid.shape)

    def _blob(self, stored: Any) -> Blob:
        offset, length = stored
        return whole(offset, 0, len(self._data)), whole(length, 1, len(self._data) - offset)

    def _pilot(self, stored: Any) -> Pilot:
        history = tuple(whole(a, 0, len(self._claim.advisories) - 1) for a in stored["history"])
        require(
            len(history) == len(first_pilot(self._claim).history), "a history's length is wrong"
        )
        return Pilot(history, whole(stored["reversals"], 0, int(self._claim.single_reversal)))

    def _tau(self, stored: Any) -> Interval:
        tau = Interval(*map(rational, typed(stored, list)))
        require(tau.low <= tau.high <= self._claim.taus.high, f"{stored} is not an interval of τ")
        return tau

    def _policy(self, stored: Any) -> Policy:
        networks = [
            Answers(
                self._blob(n["possible"]), self._blob(n["splits"]), typed(n["exclusions"], list)
            )
            for n in stored["networks"]
        ]
        require(len(networks) == len(self._claim.advisories), "a policy lacks a network")
        return Policy(self._tau(stored["tau"]), networks)

    def _layer(self, position: int, stored: Any, count: int) -> Layer:
        with reading(f"layer {position}"):
            last = stored["next"] is None
            return Layer(
                position,
                self._tau(stored["tau"]),
                0 if last else whole(stored["policy"], 0, len(self.policies) - 1),
                None if last else whole(stored["next"], position, count - 1),
                typed(stored["starts"], bool),
                typed(stored["entry"], bool),
                {self._pilots[key]: self._blob(blob) for key, blob in stored["sets"].items()},
            )
