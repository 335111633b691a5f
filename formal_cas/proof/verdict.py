"""The claim of a proof, as `verdict.json` holds it."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

from formal_cas.proof.lengths import bound_from_feet

FORMAT = 1
_EXIT_CODES = {"safe": 0, "unsafe": 1, "unknown": 3}


@dataclass(frozen=True)
class QueryCounts:
    """A query is one cell, network and advisory. `total` is the sum of the next four."""

    total: int
    by_bounds: int  # excluded by the bounds
    by_witness: int  # shown to occur
    by_milp: int  # settled by the MILP solver and Z3
    open: int  # left possible
    cross_checked: int


@dataclass(frozen=True)
class Verdict:
    """A name that ends in `_ft` is in feet. The same name without it is in `units`."""

    name: str
    verdict: Literal["safe", "unsafe", "unknown"]
    reason: str
    min_separation_ft: float | None
    separation_at_tau0_ft: float | None
    converged_separation_ft: float | None
    witness_separation_ft: float | None
    cells: int
    queries: QueryCounts
    assumptions: tuple[str, ...]
    units: str = "ft"
    min_separation: float | None = None
    witness_separation: float | None = None

    def __post_init__(self) -> None:
        if self.units == "ft":
            object.__setattr__(self, "min_separation", self.min_separation_ft)
            object.__setattr__(self, "witness_separation", self.witness_separation_ft)

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "Verdict":
        """Read the content of a `verdict.json`. One with no `units` is in feet."""
        fields = {key: value for key, value in document.items() if key != "format"}
        fields["queries"] = QueryCounts(**fields["queries"])
        fields["assumptions"] = tuple(fields["assumptions"])
        return cls(**fields)

    @property
    def separation_at_tau0(self) -> float | None:
        return self._in_units(self.separation_at_tau0_ft)

    @property
    def converged_separation(self) -> float | None:
        return self._in_units(self.converged_separation_ft)

    def _in_units(self, bound_ft: float | None) -> float | None:
        if bound_ft is None or self.units == "ft":
            return bound_ft
        # Rounding down twice must not take it below the proved separation, which holds for it too.
        return max(bound_from_feet(bound_ft, self.units), self.min_separation or 0.0)

    @property
    def exit_code(self) -> int:
        return _EXIT_CODES[self.verdict]

    def to_json(self) -> str:
        return json.dumps({"format": FORMAT, **asdict(self)}, indent=2, ensure_ascii=False) + "\n"
