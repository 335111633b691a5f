"""What the checker returns."""

from dataclasses import dataclass

from formal_cas.problem.words.stated import Claim, printable


@dataclass(frozen=True)
class CheckedRule:
    name: str
    result: str
    witness: dict[str, float] | None
    requirements: tuple[str, ...]


@dataclass(frozen=True)
class Checked:
    """What a folder establishes. A figure that it does not establish is None."""

    verdict: str
    """For a folder of rules, the worst of their results: broken, unknown or holds."""
    name: str
    claim: tuple[str, ...]
    """The property and the system that the verdict is about, in sentences made from spec.toml."""
    obligations: tuple[str, ...]
    min_separation_ft: float | None
    separation_at_tau0_ft: float | None
    converged_separation_ft: float | None
    witness_separation_ft: float | None
    cells: int | None
    requirements: tuple[str, ...] = ()
    """The identifiers that the spec names. Nothing about them is checked."""
    outside: tuple[str, ...] = ()
    """What the claim says nothing about."""
    warnings: tuple[str, ...] = ()
    """Ways in which a safe verdict says less than it seems to."""
    units: str = "ft"
    """The spec's unit of length, which the next two are in. The `_ft` fields are in feet."""
    min_separation: float | None = None
    witness_separation: float | None = None
    source: str = "spec.toml"
    """The folder's file from which the claim is read."""
    rules: tuple[CheckedRule, ...] = ()
    vacuous: bool | None = False
    """Whether a safe verdict's property never applies. None if the folder shows neither."""

    @property
    def exit_code(self) -> int:
        return {"safe": 0, "unsafe": 1, "unknown": 3, "holds": 0, "broken": 1}[self.verdict]

    def __str__(self) -> str:
        subject = "a rule" if self.rules else "the property"
        proved = {
            False: "the property is proved",
            None: "the property is never broken, but it is not shown ever to apply",
            True: "the property never applies, so nothing is shown of the controller",
        }
        meaning = {
            "safe": proved[self.vacuous],
            "unsafe": "the property is refuted",
            "holds": "every rule is proved",
            "broken": "a rule is refuted",
            "unknown": f"{subject} is neither proved nor refuted",
        }
        lines = [f"{printable(self.name)}: {self.verdict}, checked: {meaning[self.verdict]}."]
        lines += [f"Warning: {warning}" for warning in self.warnings]
        for title, part in (
            (f"The claim, from {self.source}:", self.claim),
            ("Outside the claim:", self.outside),
            ("Established:", self.obligations),
        ):
            lines += [title, *(f"  {line}" for line in part)]
        return "\n".join(lines)


@dataclass(frozen=True)
class Stated(Claim):
    """What a folder claims, which may be true or false."""

    networks: dict[str, str]
    """The SHA-256 of each file that the networks were read from."""
