"""How well networks stand in for a table, over all of the states that they were trained on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.problem.controllers.network import Network
from formal_cas.synthesis.dataset import Dataset

# Few enough rows for a layer's values to stay in the cache.
_CHUNK_STATES = 2048


@dataclass(frozen=True)
class Assessment:
    """Each field has one entry for each member of the set."""

    agreement: Floats  # the share of states whose advisory has the table's top score
    squared_error: Floats  # the mean over states and advisories, in the table's units
    alerting: Floats  # the share of states with an advisory other than COC
    table_alerting: Floats


def assess(dataset: Dataset, networks: Sequence[Network]) -> Assessment:
    """`networks` are in the order of `dataset.members`, and take the dataset's inputs."""
    totals = np.zeros((len(networks), 4))
    for total, network, table_scores in zip(totals, networks, dataset.scores, strict=True):
        for start in range(0, len(dataset.inputs), _CHUNK_STATES):
            table = table_scores[start : start + _CHUNK_STATES]
            outputs = network.outputs(dataset.inputs[start : start + _CHUNK_STATES])
            errors = outputs * network.output_scale + network.output_offset - table
            advisories = outputs.argmax(axis=1)
            total += (
                np.count_nonzero(table[np.arange(len(table)), advisories] == table.max(axis=1)),
                np.square(errors).mean(axis=1).sum(),
                np.count_nonzero(advisories),
                np.count_nonzero(table.argmax(axis=1)),
            )
    return Assessment(*(totals / len(dataset.inputs)).T)
