"""Converts values between a table's units, those used in training, and those of a .nnet file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.problem.controllers.network import Layer
from formal_cas.problem.controllers.nnet.format import write_nnet
from formal_cas.synthesis.dataset import Dataset
from formal_cas.synthesis.process import Singles

# At unit range, inputs vary too little for random weights to tell states apart, and scores differ
# by less than one step of Adam. So training multiplies a network's inputs and outputs by these.
INPUT_GAIN = 4.0
OUTPUT_GAIN = 0.1
# A float32 has seven digits, and the last is noise.
_DIGITS = 6


@dataclass(frozen=True)
class Scaling:
    """Zero mean and unit range, for the inputs and for each network's scores."""

    minimums: Floats  # [input]
    maximums: Floats
    score_means: Floats  # [member, advisory]
    score_ranges: Floats  # [member]

    @classmethod
    def of(cls, dataset: Dataset) -> "Scaling":
        ranges = np.ptp(dataset.scores, axis=(1, 2)).astype(np.float64)
        return cls(
            dataset.inputs.min(axis=0),
            dataset.inputs.max(axis=0),
            dataset.scores.mean(axis=1, dtype=np.float64),
            np.where(ranges > 0, ranges, 1.0),
        )

    @property
    def input_means(self) -> Floats:
        return (self.minimums + self.maximums) / 2

    @property
    def input_ranges(self) -> Floats:
        return np.where(self.maximums > self.minimums, self.maximums - self.minimums, 1.0)

    def inputs(self, inputs: Floats) -> Singles:
        return ((inputs - self.input_means) / self.input_ranges).astype(np.float32)

    def scores(self, member: int, scores: Singles) -> Singles:
        """Each advisory has its own mean taken off, which `write` puts back as a bias."""
        scaled = (scores - self.score_means[member]) / self.score_ranges[member]
        return np.asarray(scaled, np.float32)

    def write(self, path: Path, member: int, layers: list[Layer], comment: str) -> None:
        """Write a trained network, with the gains and the advisories' means folded in."""
        first, *hidden, last = layers
        means, score_range = self.score_means[member], self.score_ranges[member]
        offsets = (means - means.mean()) / score_range
        folded = [
            Layer(first.weights * INPUT_GAIN, first.biases, relu=True),
            *hidden,
            Layer(last.weights * OUTPUT_GAIN, last.biases * OUTPUT_GAIN + offsets, relu=False),
        ]
        write_nnet(
            path,
            [
                Layer(_rounded(layer.weights), _rounded(layer.biases), layer.relu)
                for layer in folded
            ],
            self.minimums.tolist(),
            self.maximums.tolist(),
            [*self.input_means, *_rounded(means.mean(keepdims=True))],
            [*self.input_ranges, *_rounded(np.array([score_range]))],
            comment,
        )


def _rounded(values: Floats) -> Floats:
    rounded = [float(f"{value:.{_DIGITS}g}") for value in values.ravel()]
    return np.array(rounded).reshape(values.shape)
