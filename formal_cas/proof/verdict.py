"""The claim of a proof, as `verdict.json` holds it."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from html import escape
from typing import TYPE_CHECKING, Any, Literal

from formal_cas.proof.lengths import bound_from_feet

if TYPE_CHECKING:
    from numpy.typing import NDArray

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

    @property
    def encounter(self) -> "dict[str, NDArray[Any]] | None":
        """The counterexample, or the closest encounter found, as arrays with an entry a step.

        It is None where none was found, and in a verdict that was read from a file.
        """
        arrays = self.__dict__.get("_encounter")
        return arrays and {name: values.copy() for name, values in arrays.items()}

    def _repr_html_(self) -> str:
        """How a notebook shows it."""
        found = "In the counterexample" if self.verdict == "unsafe" else "Closest encounter found"
        figures = {"Proved separation": self.min_separation, found: self.witness_separation}
        rows = "".join(
            f"<tr><th>{label}</th><td>{escape(f'{value:.10g} {self.units}')}</td></tr>"
            for label, value in figures.items()
            if value is not None
        )
        items = "".join(f"<li>{escape(sentence)}</li>" for sentence in self.assumptions)
        return (
            f"<div><p><b>{escape(self.name)}: {escape(self.verdict)}.</b> {escape(self.reason)}</p>"
            f"<table>{rows}</table>"
            f"<details><summary>Assumptions</summary><ul>{items}</ul></details></div>"
        )

    def to_json(self) -> str:
        return json.dumps({"format": FORMAT, **asdict(self)}, indent=2, ensure_ascii=False) + "\n"


def with_encounter(verdict: Verdict, arrays: "dict[str, NDArray[Any]]") -> Verdict:
    """A copy that has an `encounter`. That is no field, so it is neither stored nor compared."""
    copy = replace(verdict)
    object.__setattr__(copy, "_encounter", arrays)
    return copy
