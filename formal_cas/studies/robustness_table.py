"""A robustness table, as `robustness.json` holds it, and the sentences that go with it."""

import json
from dataclasses import asdict, dataclass
from typing import Literal

FORMAT = 1
RECORD = "robustness.json"
HEADINGS = ("disturbance", "in the spec", "most proved", "least that fails", "not decided")


@dataclass(frozen=True)
class Trial:
    """The last probe of one value. `override`, after `--set`, makes its spec."""

    value: float
    override: str
    verdict: Literal["safe", "unsafe", "unknown"]
    reason: str
    witness_separation: float | None


@dataclass(frozen=True)
class Row:
    """Unless the key `grows`, a verdict says nothing of another value, and there are no bounds."""

    key: str
    label: str
    unit: str
    given: tuple[float, float]
    grows: bool
    safe_up_to: float | None
    unsafe_from: float | None
    trials: tuple[Trial, ...]  # ascending
    cut_short: bool  # some value was still to be tried when time ran out, or at Ctrl-C

    def tried(self, verdict: str) -> list[float]:
        return [trial.value for trial in self.trials if trial.verdict == verdict]

    @property
    def undecided(self) -> list[float]:
        """Without those that a verdict at another value has since decided."""
        low, high = self.safe_up_to, self.unsafe_from
        unknown = self.tried("unknown")
        return [v for v in unknown if (low is None or v > low) and (high is None or v < high)]

    def amount(self, *values: float, between: str = ", ") -> str:
        numbers = between.join(f"{value:.10g}" for value in dict.fromkeys(values))
        return f"{numbers} {self.unit}".replace(" °", "°").strip()

    def cells(self) -> list[str]:
        """Under `HEADINGS`."""
        if self.grows:
            proved = "–" if self.safe_up_to is None else f"up to {self.amount(self.safe_up_to)}"
            if self.safe_up_to is not None and not self.tried("safe"):
                proved = "the spec's only"
            fails = "" if self.unsafe_from is None else f"from {self.amount(self.unsafe_from)}"
        else:
            proved = f"at {self.amount(self.given[1], *self.tried('safe'))}"
            fails = f"at {self.amount(*failed)}" if (failed := self.tried("unsafe")) else ""
        undecided = [self.amount(*self.undecided)] * bool(self.undecided)
        return [
            self.label,
            self.amount(*self.given, between=" to "),
            proved,
            fails or ("none found" if self.trials else "–"),
            "; ".join(undecided + ["search cut short"] * self.cut_short),
        ]


@dataclass(frozen=True)
class Robustness:
    """How much of each disturbance, alone, a system is proved to bear. Lengths are in `units`."""

    name: str
    units: str
    verdict: Literal["safe", "unsafe", "unknown"]  # of the spec as given
    reason: str
    rows: tuple[Row, ...]  # none unless the spec as given is safe
    not_varied: dict[str, str]  # the cause, by key

    def to_json(self) -> str:
        return json.dumps({"format": FORMAT, **asdict(self)}, indent=2, ensure_ascii=False) + "\n"


def notes(table: Robustness) -> list[str]:
    """What a reader must know, so as to take no more from the table than was checked."""
    if table.verdict != "safe":
        return ["No disturbance was varied, since the spec as given is not proved safe."]
    found = [
        "Each row varies one disturbance alone, and all else stays as in the spec. Two that are "
        "each proved may fail together.",
        '"Up to" is proved for every value from the spec\'s to that one. "From" is an encounter '
        "that breaks the claim at that value, and so at any greater. Between the two, nothing is "
        "claimed.",
    ]
    if any(not row.grows for row in table.rows):
        found.append(
            "More lag does not only add behaviours, so each lag listed stands for itself alone."
        )
    if any(row.trials and not row.tried("unsafe") for row in table.rows):
        found.append('"None found" is about the values tried. It does not mean that none fails.')
    if any(row.undecided or row.cut_short for row in table.rows):
        found.append("A greater limits.seconds may decide more.")
    return found + [f"{key} was not varied: {cause}." for key, cause in table.not_varied.items()]
