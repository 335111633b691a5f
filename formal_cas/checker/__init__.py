"""Checks a proof folder against docs/certificate.md, with no solver and none of the verifier.

To review it, start at verdict.py, which calls each obligation in turn.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from .rejection import Rejected, printable

__all__ = ["Checked", "Rejected", "check"]


@dataclass(frozen=True)
class Checked:
    """What a folder establishes. A figure that it does not establish is None."""

    verdict: str
    name: str
    claim: tuple[str, ...]
    """The property and the system that the verdict is about, in sentences made from spec.toml."""
    obligations: tuple[str, ...]
    min_separation_ft: float | None
    separation_at_tau0_ft: float | None
    converged_separation_ft: float | None
    witness_separation_ft: float | None
    cells: int | None

    @property
    def exit_code(self) -> int:
        return {"safe": 0, "unsafe": 1, "unknown": 3}[self.verdict]

    def __str__(self) -> str:
        meaning = {
            "safe": "the property is proved",
            "unsafe": "the property is refuted",
            "unknown": "the property is neither proved nor refuted",
        }
        lines = [f"{printable(self.name)}: {self.verdict}, checked: {meaning[self.verdict]}."]
        lines += ["The claim, from spec.toml:", *(f"  {line}" for line in self.claim)]
        return "\n".join([*lines, "Established:", *(f"  {line}" for line in self.obligations)])


def check(
    folder: Path,
    *,
    jobs: int | None = None,
    progress: Callable[[str, int, int | None], None] | None = None,
) -> Checked:
    """Establish the folder's verdict from its own files, or raise `Rejected`.

    `jobs` is the number of threads, by default one a core. `progress` is called with a stage's
    name, the work done and, where known, its total.
    """
    from .verdict import check_verdict  # numba takes a while to import

    threads = jobs or os.cpu_count() or 1
    return check_verdict(Path(folder), threads, progress or (lambda stage, done, total: None))
