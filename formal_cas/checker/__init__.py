"""Checks a proof folder by docs/specification/certificate.md, with no solver or prover code.

To review it, start at verdict.py, which calls each obligation in turn, and go on to core/.
reading/ checks the form of the files, and presenting/ words the result. rules/ checks a folder
of rules.
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from formal_cas.checker.presenting.checked import Checked, Stated
from formal_cas.checker.reading.folder import Folder
from formal_cas.checker.rejection import Rejected, UsageError, obligation
from formal_cas.problem.words.stated import Setting, printable

__all__ = ["Checked", "Rejected", "Setting", "Stated", "UsageError", "check", "claim_of"]


def check(
    folder: Path,
    *,
    jobs: int | None = None,
    progress: Callable[[str, int, int | None], None] | None = None,
    spec: Path | None = None,
    overrides: Sequence[str] = (),
    receipt: Path | None = None,
) -> Checked:
    """Establish the folder's verdict from its own files, or raise `Rejected`.

    `jobs` is the number of threads, by default one a core. `progress` is called with a stage's
    name, the work done and, where known, its total. With `spec`, the folder must also be about
    that spec, with its `overrides`, and its network files. `receipt` is a file in which to
    record what was checked. A fault in one of these three raises `UsageError`.
    """
    # NumPy and numba take a while to import.
    from formal_cas.checker.presenting.receipt import withdraw_receipt, write_receipt
    from formal_cas.checker.presenting.rules import checked_rules, stated_by_rules
    from formal_cas.checker.presenting.sentences import checked_from, stated_by
    from formal_cas.checker.reading.own_spec import OwnSpec
    from formal_cas.checker.reading.subject import Subject
    from formal_cas.checker.rules.claims import Claims
    from formal_cas.checker.verdict import check_verdict

    if overrides and spec is None:
        raise UsageError("--set changes the spec that --spec names, and there is none")
    own = None if spec is None else OwnSpec(Path(spec), overrides)
    if receipt is not None:
        withdraw_receipt(Path(receipt), Path(folder))
    with obligation("files"):
        files = Folder(Path(folder))
        files.check_whole()
        rules = Claims(files) if files.claim == "rules.json" else None
        subject = rules.subject if rules else Subject(files)
    with obligation("spec"):
        same = [printable(own.require_same(subject, bool(rules)))] if own else []
    threads, report = jobs or os.cpu_count() or 1, progress or (lambda stage, done, total: None)
    if rules:
        rules.check(threads, report)
        checked = checked_rules(rules, stated := stated_by_rules(rules))
    else:
        assert subject
        found = check_verdict(subject, threads, report)
        checked, stated = checked_from(subject, found), stated_by(subject)
    checked = replace(checked, obligations=(*checked.obligations, *same))
    if receipt is not None:
        write_receipt(Path(receipt), checked, stated, files, own)
    return checked


def claim_of(folder: Path) -> Stated:
    """The claim of a folder's spec and networks, in words. Its verdict and proof are not read."""
    from formal_cas.checker.presenting.sentences import stated_by
    from formal_cas.checker.reading.subject import Subject

    with obligation("files"):
        return stated_by(Subject(Folder(Path(folder))))
