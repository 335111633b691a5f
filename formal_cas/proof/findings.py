"""What is worked out after the verdict: the paper's figures, the graph and the chain of cells."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from typing import cast

import numpy as np

from formal_cas.proof import summary
from formal_cas.proof.budget import Budget, LimitReached
from formal_cas.proof.decision import Decision
from formal_cas.proof.goal import Goal
from formal_cas.proof.lengths import in_feet
from formal_cas.proof.log import ProofLog
from formal_cas.proof.pieces import Piece
from formal_cas.proof.rounds import Round
from formal_cas.proof.services import Services
from formal_cas.proof.vacuity import may_miss_tau_zero, misses_tau_zero, prove_tau_zero_missed
from formal_cas.reach.abstraction import Abstraction
from formal_cas.reach.chain import Link, find_chain, reversal_loops
from formal_cas.reach.closeness import ENDLESS
from formal_cas.reach.limit_set import Limit, sample_separations, shrinking_limits
from formal_cas.reach.meter import Heartbeat
from formal_cas.reach.schedule import (
    first_samples_at_zero,
    has_paper_figures,
    invariant_of,
    plan_layers,
)


@dataclass
class Findings:
    at_tau0: int | None = None  # in ticks, from all that is reachable
    misses_tau_zero: bool = False  # it is proved that no encounter reaches τ = 0
    limit: Limit | None = None
    layers: list[summary.LayerFigures] = field(default_factory=list)
    graph: summary.Graph | None = None
    chain: summary.Chain | None = None
    cut_short: bool = False


def _worst_rounds(piece: Piece) -> list[Round]:
    """From the root down to the part with the least bound."""
    worst = piece.split and min(piece.split.parts, key=lambda part: part.bound)
    return piece.rounds + (_worst_rounds(worst) if worst else [])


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


class Examiner:
    """No verdict rests on its stages, so a limit may cut any of them short."""

    def __init__(
        self, goal: Goal, services: Services, decision: Decision, budget: Budget, log: ProofLog
    ) -> None:
        self._goal, self._services, self._decision = goal, services, decision
        self._budget, self._log, self._found = budget, log, Findings()

    @contextmanager
    def _stage(self, name: str) -> Iterator[Heartbeat]:
        """Each gets half of the time left, so that the cross-check has some after them all."""
        try:
            yield self._services.heartbeat_for(name, self._budget.share(0.5))
        except LimitReached as limit:
            self._found.cut_short = True
            self._log.add("limit", key=f"limits.{limit.key}", stage=name)

    def _abstraction(self, done: Round, heartbeat: Heartbeat) -> Abstraction:
        heartbeat()
        return done.abstraction(self._goal, self._services.threads, heartbeat)

    def _vacuity(self, heartbeat: Heartbeat) -> None:
        """Where the property never applies, the passes that show it become the proof."""
        goal, decision = self._goal, self._decision
        if papers_round := [done for done in decision.proof.rounds[:1] if done.follows_all]:
            self._found.misses_tau_zero = misses_tau_zero(goal, papers_round[0])
            if self._found.misses_tau_zero or decision.closest or not decision.searches:
                return
        if piece := prove_tau_zero_missed(goal, self._services, heartbeat):
            self._found.misses_tau_zero = True
            if piece.bound >= ENDLESS and goal.spec.property.when != "always":
                decision.proof = piece
                for done in piece.rounds:
                    decision.note(goal, done, None, self._log)

    def _paper_figures(self, first: Round) -> None:
        goal, units = self._goal, self._goal.system.units
        heartbeat, samples = self._services.heartbeat_for("Figures"), []
        abstraction = self._abstraction(replace(first, policies={}), heartbeat)
        found = sample_separations(abstraction, first.last)
        for layer, reached, least in zip(abstraction.layers, first.last.layers, found, strict=True):
            sample, bound = goal.in_units(least), goal.in_units(reached.bound)
            figures = summary.LayerFigures(
                tau=[float(end or 0) for end in layer.tau],
                size=reached.cells,
                sample=sample,
                bound=bound,
                sample_ft=in_feet(sample, units),
                bound_ft=in_feet(bound, units),
            )
            samples.append(least)
            self._found.layers.append(figures)
            self._log.add("step", **figures)
        arrivals = first_samples_at_zero(abstraction.layers)
        self._found.at_tau0 = min((samples[one] for one in arrivals), default=ENDLESS)

    def _at_tau_zero(self, done: Round, heartbeat: Heartbeat) -> Abstraction:
        """With only the networks that the last layer needs."""
        period = self._goal.system.period
        needed = {slot: policy for slot, policy in done.policies.items() if slot.tau[0] <= period}
        return self._abstraction(replace(done, policies=needed), heartbeat)

    def _graph(self, heartbeat: Heartbeat) -> None:
        """Of all that is reachable, or else of the last pass that has cells at τ = 0."""
        # networkx is slow to import. Here that overlaps with the cross-check's solvers.
        from formal_cas.reach.graph import Subject, analyse

        goal, decision = self._goal, self._decision
        is_whole, rounds = has_paper_figures(goal.system), _worst_rounds(decision.proof)
        passes = [(done, at) for done in rounds for at in range(len(done.passes))]
        candidates = passes[:1] if is_whole else reversed(passes)
        chosen = next((one for one in candidates if one[0].passes[one[1]].layers[-1].cells), None)
        if chosen is None:
            return
        done, at = chosen
        # After an exclusion a round's passes are run again, so its first half is out of date.
        is_stale = at < len(done.passes) // 2 and any(p.exclusions for p in done.policies.values())
        subject = Subject(done.passes[at], done.distance, not is_stale, is_whole, self._found.limit)
        abstraction = self._at_tau_zero(done, heartbeat)
        facts = asdict(analyse(abstraction, subject, goal.spec.limits.graph_nodes))
        if not is_whole:
            number = [note.round is done for note in decision.notes].index(True) + 1
            facts["of_pass"] = [number, at + 1]
        self._found.graph = cast("summary.Graph", facts)

    def _chain(self, done: Round, heartbeat: Heartbeat) -> None:
        goal, abstraction = self._goal, self._abstraction(done, heartbeat)
        random = np.random.default_rng(goal.spec.solver.seed)
        if links := find_chain(abstraction, done.last, min(goal.required, done.distance), random):
            self._found.chain = summary.Chain(
                steps=[_chain_step(abstraction, link) for link in links],
                reversal_loops=reversal_loops(links, goal.system.pilot),
            )

    def test_vacuity(self, answer: str) -> None:
        """Call this first. It is the only stage that may change the decision's proof."""
        if answer == "safe" and may_miss_tau_zero(self._goal, self._decision):
            with self._stage("Reach") as heartbeat:
                self._vacuity(heartbeat)

    def examine(self, answer: str, verdict_only: bool) -> Findings:
        """`verdict_only` leaves out the limit set, the graph and the chain."""
        goal, decision, found = self._goal, self._decision, self._found
        if has_paper_figures(goal.system):
            with self._budget.exempt():  # These figures are the result of the first pass.
                self._paper_figures(decision.proof.rounds[0])
        if verdict_only or not (rounds := _worst_rounds(decision.proof)):
            return found
        if answer == "unknown":
            with self._stage("Chain") as heartbeat:
                self._chain(rounds[-1], heartbeat)
        if invariant_of(plan_layers(goal.system, 1)) is None:
            return found
        if answer == "safe" and has_paper_figures(goal.system):
            with self._stage("Limit set") as heartbeat:
                abstraction = self._at_tau_zero(rounds[0], heartbeat)
                for limit in shrinking_limits(abstraction, rounds[0].last):
                    found.limit = limit
        with self._stage("Graph") as heartbeat:
            self._graph(heartbeat)
        return found
