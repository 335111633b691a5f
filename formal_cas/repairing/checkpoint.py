"""How far a repair has come. A run that goes on from here does what an unbroken one would."""

import io
import json
import math
import zipfile
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np

from formal_cas.errors import InputError
from formal_cas.problem.controllers.network import Network
from formal_cas.repairing.lessons import FIRST_AIM, Lessons
from formal_cas.repairing.members import Members

FORMAT = 1
CHECKPOINT = "checkpoint.npz"


@dataclass
class Tally:
    trainings: int = 0
    most_work: float = 2e8  # of a probe's rounds
    rounds_at_zero: float = 2.0
    rounds: float = 2.0
    weight: float = 0.08  # of the lessons, against the anchors
    aim: float = FIRST_AIM
    sets_from: int = 0  # the count of trainings from which first sets are worth trying again
    best_merit: float = -math.inf
    # The closest encounter seen before the first training, and after each.
    closest: list[float | None] = field(default_factory=list)


@dataclass
class Checkpoint:
    """Networks are by their place among the members. Those that are unchanged are left out."""

    of: str  # the digest of the original problem
    tally: Tally = field(default_factory=Tally)
    latest: dict[int, Network] = field(default_factory=dict)
    best: dict[int, Network] = field(default_factory=dict)
    lessons: Lessons | None = None

    def to_bytes(self) -> bytes:
        facts = {"format": FORMAT, "of": self.of, "tally": asdict(self.tally)}
        arrays = {"facts": np.array(json.dumps(facts))}
        arrays |= self.lessons._asdict() if self.lessons else {}
        for kind, networks in (("latest", self.latest), ("best", self.best)):
            for member, network in networks.items():
                for place, layer in enumerate(network.layers):
                    matrix = np.column_stack([layer.weights, layer.biases])
                    arrays[f"{kind}{member}_{place}"] = matrix.astype(np.float32)
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **arrays)
        return content.getvalue()


def read_checkpoint(path: Path, members: Members) -> Checkpoint:
    """A new one, where there is none of this problem."""
    found = Checkpoint(members.digest)
    if not path.is_file():
        return found
    try:
        with np.load(path) as arrays:
            facts = json.loads(str(arrays["facts"]))
            if (facts["format"], facts["of"]) != (FORMAT, found.of):
                return found
            found.tally = Tally(**facts["tally"])
            if Lessons._fields[0] in arrays:
                found.lessons = Lessons(*(arrays[name] for name in Lessons._fields))
            for kind, networks in (("latest", found.latest), ("best", found.best)):
                for member, original in enumerate(members.networks):
                    if f"{kind}{member}_0" in arrays:
                        layers = []
                        for place, layer in enumerate(original.layers):
                            matrix = arrays[f"{kind}{member}_{place}"].astype(np.float64)
                            weights, biases = matrix[:, :-1], matrix[:, -1]
                            layers.append(replace(layer, weights=weights, biases=biases))
                        networks[member] = replace(original, layers=tuple(layers))
    except (OSError, EOFError, ValueError, LookupError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: the checkpoint is damaged; delete it to start again") from error
    return found
