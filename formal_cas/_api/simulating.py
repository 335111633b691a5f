"""The command that estimates rates by simulation."""

import logging
from collections.abc import Iterable
from numbers import Integral

from formal_cas._api.arguments import SpecLike, StrPath, as_list, as_path, as_spec
from formal_cas._api.modules import Networks, networks_as_files
from formal_cas._interrupts import interruptible
from formal_cas._progress import Progress
from formal_cas.errors import InputError
from formal_cas.problem.spec.loading import load_spec
from formal_cas.proof.goal import Goal
from formal_cas.proof.stored_inputs import input_files
from formal_cas.storage.folder import require_writable, write_folder
from formal_cas.storage.manifest import MANIFEST
from formal_cas.studies import simulation
from formal_cas.studies.simulation import MOST_ENCOUNTERS, RECORD, TABLE, Simulation


@interruptible
def simulate(
    spec: SpecLike,
    out: StrPath | None = None,
    *,
    encounters: int = 10_000,
    overrides: Iterable[str] = (),
    networks: Networks | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Estimate the shares of conflicts with an NMAC, an alert and a reversal. It proves nothing."""
    if not isinstance(encounters, Integral) or not 1 <= encounters <= MOST_ENCOUNTERS:
        raise InputError(
            f"encounters: expected a whole number from 1 to {MOST_ENCOUNTERS}, not {encounters!r}"
        )
    with networks_as_files(as_spec(spec), as_list(overrides), networks) as settings:
        goal = Goal(load_spec(as_spec(spec), settings))
    folder, inputs, log = None if out is None else as_path(out), {}, logging.getLogger("formal_cas")
    if folder:
        inputs = input_files(goal)
        require_writable(folder, RECORD, [MANIFEST, RECORD, TABLE])
    for warning in goal.networks.warnings:
        log.warning("%s", warning)
    result, table = simulation.simulate(goal, int(encounters), progress or (lambda *_: None))
    if result.encounters < encounters:
        log.warning(
            "Only %d encounters were flown: limits.seconds ran out, or few starts are conflicts.",
            result.encounters,
        )
    if folder:
        write_folder(folder, {**inputs, RECORD: result.to_json().encode(), TABLE: table})
    return result
