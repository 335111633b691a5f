"""The command that retrains networks until they are proved."""

import logging
from collections.abc import Iterable

from formal_cas import checker
from formal_cas._api.arguments import StrPath, as_cache, as_list, as_path
from formal_cas._api.folders import check, draw_after_proof
from formal_cas._extras import require_torch
from formal_cas._interrupts import interruptible
from formal_cas._progress import Progress
from formal_cas.errors import InputError, ToolError
from formal_cas.problem.spec.loading import load_spec
from formal_cas.proof.goal import Goal
from formal_cas.proof.prove import prove
from formal_cas.queries.settle import require_solver
from formal_cas.repairing.checkpoint import CHECKPOINT
from formal_cas.repairing.destination import CARD, PROOF, RECORD, SPEC, Destination
from formal_cas.repairing.members import Members
from formal_cas.repairing.outcome import Repair, model_card, reason_for
from formal_cas.repairing.price import price_of
from formal_cas.repairing.probing import reusing, with_own_grids
from formal_cas.running.engine import open_engine
from formal_cas.storage.folder import write_folder


@interruptible
def repair(
    spec: StrPath,
    out: StrPath,
    *,
    overrides: Iterable[str] = (),
    report: bool = True,
    jobs: int | None = None,
    cache: StrPath | bool = True,
    progress: Progress | None = None,
) -> Repair:
    """Retrain a spec's networks until it is proved, and write them and the proof to `out`."""
    require_torch()
    from formal_cas.repairing.loop import Loop

    original = Goal(with_own_grids(load_spec(as_path(spec), as_list(overrides))))
    folder = as_path(out)
    require_solver(original.spec.solver.milp)
    members = Members(original)
    destination = Destination(folder, members)
    with open_engine(jobs, as_cache(cache), None, progress) as engine:
        loop = Loop(members, destination, engine.services)
        ending, state = loop.run(), loop.state
        files = {CHECKPOINT: state.to_bytes()}
        destination.write(state.best, files)
        written = Goal(load_spec(folder / SPEC))
        proof = prove(written.spec, reusing(loop.last_probe, engine.services))
    write_folder(folder / PROOF, proof.files)
    try:
        check(folder / PROOF, jobs=jobs, progress=progress, spec=folder / SPEC)
    except checker.Rejected as error:
        raise ToolError(f"{folder / PROOF}: the checker rejects the proof: {error}") from error

    changed, count = len(state.best), len(members.files)
    reason = reason_for(proof.verdict, ending, changed, count)
    price = price_of(original.networks, written.networks)
    outcome = Repair(proof.verdict, reason, state.tally.trainings, count, changed, price)
    files |= {RECORD: outcome.to_json().encode(), CARD: model_card(outcome).encode()}
    destination.write(state.best, files)
    if report:
        from formal_cas.report.repair import write_repair_report  # matplotlib is slow to import.

        draw_after_proof(folder / PROOF, progress)
        try:
            write_repair_report(folder, outcome, original.networks, written.networks)
        except (InputError, ToolError) as error:
            logging.getLogger("formal_cas").warning("No report was written: %s", error)
    return outcome
