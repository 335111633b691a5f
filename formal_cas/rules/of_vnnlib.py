"""Decides VNN-LIB properties: one, or a list of instances as VNN-COMP writes it."""

import csv
import logging
import math
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Literal, NamedTuple

from formal_cas._progress import Progress
from formal_cas._threads import usable_cores
from formal_cas.errors import InputError
from formal_cas.problem.controllers.exact import output_bounds
from formal_cas.problem.controllers.loading import LoadedNetwork, compare_with_runtime, load_network
from formal_cas.problem.rules.s_expressions import MOST_BYTES
from formal_cas.problem.rules.vnnlib import Property, read_property
from formal_cas.problem.text import read_bytes, read_text
from formal_cas.proof.log import ProofLog
from formal_cas.queries.bounds.box import nearest_float
from formal_cas.queries.cutting.deciding import Decision
from formal_cas.queries.cutting.handover import Engine
from formal_cas.queries.query import SolverSettings
from formal_cas.rules.folder import PROPERTY, RULE_FILES, RULES, proof_files
from formal_cas.rules.results import PropertyResult, piece_counts
from formal_cas.rules.together import deciding
from formal_cas.storage.folder import require_writable, write_folder

DEFAULT_SECONDS = 600.0
_MOST_LIST_BYTES = 2**20
_RESULTS: dict[str, Literal["unsat", "sat", "unknown"]] = {
    "holds": "unsat",
    "broken": "sat",
    "unknown": "unknown",
}


class Instance(NamedTuple):
    """The names are as the user wrote them, and begin at `base`."""

    network: str
    property: str
    seconds: float
    base: Path = Path()
    out: Path | None = None


class _Read(NamedTuple):
    loaded: LoadedNetwork
    content: bytes
    property: Property


def read_instances(path: Path, seconds: float | None, out: Path | None) -> list[Instance]:
    """Each line has a network, a property and perhaps a time limit, which `seconds` replaces."""
    instances: list[Instance] = []
    lines = csv.reader(read_text(path, _MOST_LIST_BYTES).split("\n"), skipinitialspace=True)
    try:
        for row in lines:
            if not (cells := [cell.strip() for cell in row if cell.strip()]):
                continue
            if len(cells) not in (2, 3):
                raise ValueError(
                    "expected a network, a property and a time limit, with commas between"
                )
            if not 0 < (limit := _seconds(cells[2]) if cells[2:] else DEFAULT_SECONDS) < math.inf:
                raise ValueError(
                    f"expected a time limit in seconds, not {cells[2]!r}; the list has no header"
                )
            stems = "-".join(Path(cell.removesuffix(".gz")).stem[:100] for cell in cells[:2])
            folder = out and out / f"{len(instances) + 1:03}-{stems}"
            instances.append(Instance(cells[0], cells[1], seconds or limit, path.parent, folder))
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}, line {lines.line_num}: {error}") from None
    if not instances:
        raise InputError(f"{path}: it lists no instance")
    return instances


def _seconds(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def decide_instances(
    instances: Sequence[Instance], engine: Engine, jobs: int | None, progress: Progress | None
) -> Iterator[PropertyResult]:
    """Every file is read first, so bad input is refused before any work."""
    read, tasks = list(_read(instances)), []
    for instance, (_, _, stated) in zip(instances, read, strict=True):
        tasks.append((stated.rule, SolverSettings(seconds=instance.seconds)))
        if instance.out:
            require_writable(instance.out, RULES, (*RULE_FILES, PROPERTY))
    with deciding(tasks, engine, jobs, progress) as decisions:
        for instance, files, decision in zip(instances, read, decisions, strict=True):
            if instance.out:
                log = ProofLog(jobs or usable_cores())
                write_folder(instance.out, _folder(instance, files, decision, log))
            yield _result(instance, files, decision)


def _compared_network(path: Path) -> LoadedNetwork:
    loaded = load_network(path)
    for warning in compare_with_runtime(loaded):
        logging.getLogger("formal_cas").warning("%s: %s", path, warning)
    return loaded


def _read(instances: Sequence[Instance]) -> Iterator[_Read]:
    load, has_warned = cache(_compared_network), False
    for instance in instances:
        loaded, path = load(instance.base / instance.network), instance.base / instance.property
        # VNN-COMP ships its properties gzipped, and lists them without the suffix.
        packed = path.parent / f"{path.name}.gz"
        path = packed if not path.exists() and packed.exists() else path
        content = read_bytes(path, MOST_BYTES)
        stated = read_property(content, path, loaded)
        if stated.declared.names_a_float_type and not has_warned:
            has_warned = True
            logging.getLogger("formal_cas").warning(
                "%s declares a floating-point type, but is decided in exact real arithmetic.", path
            )
        yield _Read(loaded, content, stated)


def _folder(instance: Instance, read: _Read, decision: Decision, log: ProofLog) -> dict[str, bytes]:
    files = {f"networks/{name}": content for name, content in read.loaded.files.items()}
    name = f"{Path(instance.property).name} of {Path(instance.network).name}"
    about = {"name": name, "source": PROPERTY, "network": next(iter(files))}
    return (
        files | {PROPERTY: read.content} | proof_files(about, [read.property.rule], [decision], log)
    )


def _result(instance: Instance, read: _Read, decision: Decision) -> PropertyResult:
    inputs = outputs = None
    if decision.witness:
        network, point = read.loaded.network, decision.witness[1]
        inputs = tuple(map(float, point))
        scores = (nearest_float(low) for low, _ in output_bounds(network, [(x, x) for x in point]))
        outputs = tuple(score * network.output_scale + network.output_offset for score in scores)
    declared = read.property.declared
    return PropertyResult(
        instance.network,
        instance.property,
        _RESULTS[decision.result],
        inputs,
        outputs,
        declared.inputs + declared.outputs,
        decision.reason,
        piece_counts(decision),
        round(decision.seconds, 3),
    )
