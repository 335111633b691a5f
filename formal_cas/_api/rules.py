"""Requirements on a controller alone: a spec's rules, and VNN-LIB properties."""

import logging
import math
import os
from collections.abc import Iterable
from typing import Literal

from formal_cas._api.arguments import SpecLike, StrPath, as_list, as_path, as_spec
from formal_cas._api.folders import draw_after_proof
from formal_cas._api.modules import Networks, networks_as_files
from formal_cas._interrupts import interruptible
from formal_cas._progress import Progress
from formal_cas.errors import InputError
from formal_cas.problem.spec.loading import load_spec
from formal_cas.rules.folder import RULE_FILES, RULES
from formal_cas.rules.of_spec import SpecRules
from formal_cas.rules.of_vnnlib import DEFAULT_SECONDS, Instance, decide_instances, read_instances
from formal_cas.rules.results import PropertyResult, RuleResult
from formal_cas.storage.folder import require_writable, write_folder


@interruptible
def decide_rules(
    spec: SpecLike,
    out: StrPath | None = None,
    *,
    overrides: Iterable[str] = (),
    networks: Networks | None = None,
    report: bool = True,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> tuple[RuleResult, ...]:
    """Decide each of a spec's `[[rules]]`, and write their proof folder to `out` if it is given."""
    folder = None if out is None else as_path(out)
    with networks_as_files(as_spec(spec), as_list(overrides), networks) as settings:
        rules = SpecRules(load_spec(as_spec(spec), settings))
    if folder:
        require_writable(folder, RULES, (*RULE_FILES, "spec.toml"))
    for warning in rules.networks.warnings:
        logging.getLogger("formal_cas").warning("%s", warning)
    results, files = rules.decide(jobs, progress)
    if folder:
        write_folder(folder, files)
        if report:
            draw_after_proof(folder, progress)
    return results


@interruptible
def vnnlib(
    network: StrPath,
    property: StrPath,
    out: StrPath | None = None,
    *,
    seconds: float = DEFAULT_SECONDS,
    engine: Literal["auto", "bounds"] = "auto",
) -> PropertyResult:
    """Decide a VNN-LIB property of a network. The engine "bounds" asks no solver."""
    _check(seconds, engine)
    names = [os.fspath(as_path(path)) for path in (network, property)]
    instance = Instance(names[0], names[1], seconds, out=None if out is None else as_path(out))
    [result] = decide_instances([instance], engine, 1, None)
    return result


@interruptible
def vnnlib_instances(
    instances: StrPath,
    out: StrPath | None = None,
    *,
    seconds: float | None = None,
    engine: Literal["auto", "bounds"] = "auto",
    jobs: int | None = None,
    progress: Progress | None = None,
) -> list[PropertyResult]:
    """Decide each line of a VNN-COMP `instances.csv`. Each gets a proof folder inside `out`."""
    _check(DEFAULT_SECONDS if seconds is None else seconds, engine)
    listed = read_instances(as_path(instances), seconds, None if out is None else as_path(out))
    return list(decide_instances(listed, engine, jobs, progress))


def _check(seconds: float, engine: str) -> None:
    if not 0 < seconds < math.inf:
        raise InputError(f"--seconds {seconds}: expected a time above 0")
    if engine not in ("auto", "bounds"):
        raise InputError(f"--engine {engine}: expected auto or bounds")
