"""The claim of a proof, as `verdict.json` holds it."""

import json
from dataclasses import asdict, dataclass
from typing import Literal

FORMAT = 1
_EXIT_CODES = {"safe": 0, "unsafe": 1, "unknown": 3}


@dataclass(frozen=True)
class QueryCounts:
    """A query is one cell, network and advisory. The first five add up: `total` is the sum."""

    total: int
    by_bounds: int  # excluded by the bounds
    by_witness: int  # shown to occur
    by_milp: int  # settled by the MILP solver and Z3
    open: int  # left possible
    cross_checked: int


@dataclass(frozen=True)
class Verdict:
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

    @property
    def exit_code(self) -> int:
        return _EXIT_CODES[self.verdict]

    def to_json(self) -> str:
        return json.dumps({"format": FORMAT, **asdict(self)}, indent=2, ensure_ascii=False) + "\n"
