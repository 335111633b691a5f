"""What is worked out from a decision's sets: the paper's figures, the graph and the chain."""

from dataclasses import asdict, dataclass, field, replace
from typing import cast

import numpy as np

from formal_cas.cells.grid import TICKS
from formal_cas.proof import summary
from formal_cas.proof.decide import Decision
from formal_cas.proof.goal import Goal
from formal_cas.proof.pieces import Piece
from formal_cas.proof.rounds import Round
from formal_cas.proof.services import Services
from formal_cas.reach.abstraction import Abstraction
from formal_cas.reach.chain import Link, find_chain, reversal_loops
from formal_cas.reach.closeness import ENDLESS, in_units
from formal_cas.reach.graph import Subject, analyse
from formal_cas.reach.schedule import (
    first_samples_at_zero,
    has_paper_figures,
    invariant_of,
    plan_layers,
)
from formal_cas.reach.settling import Limit, sample_separations, settle


@dataclass
class Findings:
    at_tau0: int | None = None  # in ticks, from all that is reachable
    limit: Limit | None = None
    layers: list[summary.LayerFigures] = field(default_factory=list)
    graph: summary.Graph | None = None
    chain: summary.Chain | None = None


def _worst_rounds(piece: Piece) -> list[Round]:
    """From the root down to the part with the least bound."""
    worst = piece.split and min(piece.split.parts, key=lambda part: part.bound)
    return piece.rounds + (_worst_rounds(worst) if worst else [])


def _graph(
    goal: Goal, services: Services, decision: Decision, limit: Limit | None
) -> summary.Graph | None:
    """Of all that is reachable, or else of the last pass that has cells at τ = 0."""
    is_whole = has_paper_figures(goal.system)
    passes = [
        (done, at) for done in _worst_rounds(decision.proof) for at in range(len(done.passes))
    ]
    candidates = passes[:1] if is_whole else reversed(passes)
    chosen = next((pair for pair in candidates if pair[0].passes[pair[1]].layers[-1].cells), None)
    if chosen is None or invariant_of(plan_layers(goal.system, 1)) is None:
        return None
    done, at = chosen
    # After an exclusion a round's passes are run again, and are its second half.
    is_stale = at < len(done.passes) // 2 and any(one.exclusions for one in done.policies.values())
    needed = {slot: policy for slot, policy in done.policies.items() if slot[0][0] <= 1}
    abstraction = replace(done, policies=needed).abstraction(
        goal, services.threads, services.heartbeat_for("Graph")
    )
    subject = Subject(done.passes[at], done.distance, not is_stale, is_whole, limit)
    facts = asdict(analyse(abstraction, subject, goal.spec.limits.graph_nodes))
    number = [note.round is done for note in decision.notes].index(True) + 1
    return cast("summary.Graph", facts if is_whole else {**facts, "of_pass": [number, at + 1]})


def _chain_step(abstraction: Abstraction, link: Link) -> summary.ChainStep:
    system, grid, move = abstraction.system, abstraction.grid, link.move
    low, high = (corner[0].tolist() for corner in grid.corners(np.array([link.cell])))
    sides = {name: [low[axis], high[axis]] for axis, name in enumerate(grid.names)}
    least, most = abstraction.layers[link.position].tau
    return summary.ChainStep(
        tau=[float(least), float(least if most is None else most)],
        cell={name: sides[name] for name in system.geometry.state_names},
        previous=system.advisories[system.pilot.previous(link.state)],
        advisory=system.advisories[move.issued] if move else None,
        flown=system.advisories[move.flown] if move else None,
    )


def _chain(goal: Goal, services: Services, decision: Decision) -> summary.Chain | None:
    if not (rounds := _worst_rounds(decision.proof)):
        return None
    done = rounds[-1]
    abstraction = done.abstraction(goal, services.threads, services.heartbeat_for("Chain"))
    distance = min(goal.required, done.distance)
    random = np.random.default_rng(goal.spec.solver.seed)
    if not (links := find_chain(abstraction, done.last, distance, random)):
        return None
    return summary.Chain(
        steps=[_chain_step(abstraction, link) for link in links],
        reversal_loops=reversal_loops(links, goal.system.pilot),
    )


def examine(
    goal: Goal, services: Services, decision: Decision, answer: str, verdict_only: bool
) -> Findings:
    """`verdict_only` leaves out the limit set, the graph and the chain."""
    found = Findings()
    if has_paper_figures(goal.system):
        first = decision.proof.rounds[0]
        abstraction = first.abstraction(goal, services.threads, services.heartbeat_for("Limit set"))
        layers, samples = abstraction.layers, sample_separations(abstraction, first.last)
        found.at_tau0 = min(
            (samples[one] for one in first_samples_at_zero(layers)), default=ENDLESS
        )
        found.layers = [
            summary.LayerFigures(
                tau=[float(end or 0) for end in layer.tau],
                size=reached.cells,
                sample_ft=in_units(sample),
                bound_ft=in_units(reached.bound),
            )
            for layer, reached, sample in zip(layers, first.last.layers, samples, strict=True)
        ]
        if answer == "safe" and not verdict_only and invariant_of(layers) is not None:
            found.limit = settle(abstraction, first.last)
    if not verdict_only:
        found.graph = _graph(goal, services, decision, found.limit)
        found.chain = _chain(goal, services, decision) if answer == "unknown" else None
    return found


def round_figures(goal: Goal, decision: Decision) -> list[summary.Round]:
    kept = set(map(id, decision.proof.all_rounds()))
    return [
        summary.Round(
            shape=dict(zip(done.stage.grid.names, done.stage.grid.shape, strict=True)),
            tau_phases=done.stage.tau_phases,
            cells=goal.cells(done.stage),
            bound_ft=in_units(done.last.bound),
            closest_ft=closest_ft,
            aim_ft=in_units(done.distance) if len(done.passes) > 1 else None,
            speeds={key: [end / TICKS for end in ends] for key, ends in done.stage.speeds.items()},
            passes=[
                summary.PassFigures(direction=one.direction, cells=one.cells, runs=one.runs)
                for one in done.passes
            ],
            in_certificate=id(done) in kept,
        )
        for done, closest_ft in decision.notes
    ]
