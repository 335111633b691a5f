"""The command that retrains networks until they are proved."""

import logging
from collections.abc import Iterable, Mapping
from itertools import zip_longest
from os import PathLike

from formal_cas import checker
from formal_cas._api.arguments import SpecLike, StrPath, as_cache, as_list, as_path, as_spec
from formal_cas._api.folders import check, draw_after_proof
from formal_cas._api.modules import Networks, networks_as_files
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
from formal_cas.repairing.probing import Probe, reusing, with_own_grids
from formal_cas.running.engine import open_engine
from formal_cas.storage.folder import write_folder


def _goal(spec: SpecLike, overrides: list[str], networks: Networks | None) -> Goal:
    with networks_as_files(as_spec(spec), overrides, networks) as settings:
        goal = Goal(with_own_grids(load_spec(as_spec(spec), settings)))
    require_solver(goal.spec.solver.milp)
    return goal


@interruptible
def repair(
    spec: SpecLike,
    out: StrPath,
    *,
    overrides: Iterable[str] = (),
    networks: Networks | None = None,
    keep: SpecLike | Iterable[SpecLike] = (),
    report: bool = True,
    jobs: int | None = None,
    cache: StrPath | bool = True,
    progress: Progress | None = None,
) -> Repair:
    """Retrain a spec's networks until it is proved, and write them and the proof to `out`.

    `keep` has other specs of the same networks, which must be proved with the new ones too.
    `networks` stands in for the files of every spec, and is not itself changed.
    """
    require_torch()
    original, folder = _goal(spec, as_list(overrides), networks), as_path(out)
    others = [keep] if isinstance(keep, str | PathLike | Mapping) else keep
    members = Members(original, [_goal(one, [], networks) for one in others])
    destination = Destination(folder, members)
    from formal_cas.repairing.loop import Loop  # torch is slow to import.

    with open_engine(jobs, as_cache(cache), None, progress) as engine:
        loop = Loop(members, destination, engine.services)
        ending, state = loop.run(), loop.state
        files, verdicts = {CHECKPOINT: state.to_bytes()}, []
        destination.write(state.best, files)
        for own, probe in zip_longest(destination.folders, loop.last_probes):
            proof = prove(load_spec(own / SPEC), reusing(probe or Probe(), engine.services))
            write_folder(own / PROOF, proof.files)
            verdicts.append(proof.verdict)
    for own in destination.folders:
        try:
            check(own / PROOF, jobs=jobs, progress=progress, spec=own / SPEC)
        except checker.Rejected as error:
            raise ToolError(f"{own / PROOF}: the checker rejects the proof: {error}") from error

    written, tally = Goal(load_spec(folder / SPEC)), state.tally
    changed, count = len(state.best), len(members.files)
    outcome = Repair(
        verdict=verdicts[0],
        reason=reason_for(verdicts, ending, changed, count),
        trainings=tally.trainings,
        networks=count,
        changed=changed,
        price=price_of(original.networks, written.networks),
        closest=tuple(tally.closest),
        kept_specs=tuple(verdicts[1:]),
    )
    files |= {RECORD: outcome.to_json().encode(), CARD: model_card(outcome).encode()}
    destination.write(state.best, files)
    if report:
        from formal_cas.report.repair import write_repair_report  # matplotlib is slow to import.

        for own in destination.folders:
            draw_after_proof(own / PROOF, progress)
        try:
            write_repair_report(folder, outcome, original.networks, written.networks)
        except (InputError, ToolError) as error:
            logging.getLogger("formal_cas").warning("No report was written: %s", error)
    return outcome
