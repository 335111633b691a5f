"""Finished rounds as bytes, for the cache. Reading one can build nothing but a round."""

import io
import pickle
from typing import Any

from formal_cas.proof.rounds import Dropped, Round

_ALLOWED = {
    "formal_cas.cells.grid": {"Grid"},
    "formal_cas.proof.rounds": {"Dropped", "Round"},
    "formal_cas.proof.verdict": {"QueryCounts"},
    "formal_cas.reach.passes": {"Pass", "PassLayer"},
    "formal_cas.reach.policies": {"Slot"},
    "formal_cas.reach.policy": {"Exclusion", "StoredPolicy"},
    "formal_cas.geometries.proving": {"Stage"},
    "fractions": {"Fraction"},
    "numpy": {"dtype"},
    "numpy._core.numeric": {"_frombuffer"},
    "numpy.core.numeric": {"_frombuffer"},
}


class _Reader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if name not in _ALLOWED.get(module, ()):
            raise pickle.UnpicklingError(f"{module}.{name} is no part of a round")
        return super().find_class(module, name)


def to_bytes(done: Round | Dropped) -> bytes:
    return pickle.dumps(done, protocol=5)


def from_bytes(stored: bytes) -> Round | Dropped | None:
    try:
        done = _Reader(io.BytesIO(stored)).load()
    except Exception:  # Whatever is wrong with it, the round is run again.
        return None
    return done if isinstance(done, Round | Dropped) else None
