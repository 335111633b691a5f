"""Puts a decision into words and figures: the verdict's reason, and the run's summary."""

from dataclasses import asdict
from typing import cast

import numpy as np

from formal_cas.proof.decide import Decision
from formal_cas.proof.summary import FORMAT, Chain, ChainStep, Graph, LayerFigures, Summary
from formal_cas.reach.chain import Link, reversal_loops
from formal_cas.reach.forward import Limit, Run, floor_ft
from formal_cas.reach.graph import GraphFacts
from formal_cas.reach.search.replay import Encounter
from formal_cas.systems.wording import number


def _count(amount: int, noun: str, plural: str) -> str:
    return f"{amount} {noun if amount == 1 else plural}"


def safe_reason(run: Run) -> str:
    system, bound_ft = run.abstraction.system, floor_ft(run.bound_ft)
    if bound_ft is None:
        return "Every encounter leaves the domain before the property applies."
    horizon = system.spec.property.horizon
    span = "for all time" if horizon is None else f"for {_count(horizon, 'step', 'steps')}"
    return (
        f"Every encounter keeps at least {bound_ft:.10g} ft where "
        f"{number(system.required_ft)} ft are required, {span}."
    )


def unsafe_reason(run: Run, encounter: Encounter) -> str:
    seconds = len(encounter.document["steps"]) - 1
    return (
        f"A real encounter of {seconds} s, replayed rigorously, comes within "
        f"{encounter.rounded_up_ft:.10g} ft where {number(run.abstraction.system.required_ft)} ft "
        "are required."
    )


def unknown_reason(decision: Decision) -> str:
    grids = _count(len(decision.rounds), "grid", "grids")
    searched = (
        f"{_count(decision.searches, 'search', 'searches')} found no real NMAC"
        if decision.searches
        else "no search for a real NMAC was finished"
    )
    return (
        f"An NMAC cell was reached on {grids} of up to {decision.rounds[-1]['cells']:,} cells, "
        f"{searched}, and {decision.stopped_by}."
    )


def chain_summary(run: Run, chain: list[Link]) -> Chain:
    system, grid = run.abstraction.system, run.abstraction.grid
    steps = []
    for position, state, cell, move in chain:
        low, high = (corner[0].tolist() for corner in grid.corners(np.array([cell])))
        sides = {name: [low[axis], high[axis]] for axis, name in enumerate(grid.names)}
        steps.append(
            ChainStep(
                tau=list(map(float, run.abstraction.layers[position].tau)),
                cell={name: sides[name] for name in system.state_names},
                previous=system.advisories[system.pilot.previous(state)],
                advisory=system.advisories[move.issued] if move else None,
                flown=system.advisories[move.flown] if move else None,
            )
        )
    return Chain(steps=steps, reversal_loops=reversal_loops(chain, system.pilot))


def layer_figures(run: Run) -> list[LayerFigures]:
    return [
        LayerFigures(
            tau=list(map(float, layer.tau)),
            size=reached.size,
            sample_ft=floor_ft(reached.sample_ft),
            bound_ft=floor_ft(reached.bound_ft),
        )
        for layer, reached in zip(run.abstraction.layers, run.reached, strict=True)
    ]


def summarise(
    decision: Decision,
    limit: Limit | None,
    graph: GraphFacts | None,
    chain: Chain | None,
    cut_short: bool,
) -> Summary:
    system = decision.run.abstraction.system
    return Summary(
        format=FORMAT,
        system=system.spec.system,
        advisories=list(system.advisories),
        required_ft=float(system.required_ft),
        rounds=decision.rounds,
        layers=layer_figures(decision.run),
        settling_ft=list(map(floor_ft, limit.separations_ft)) if limit else [],
        graph=cast("Graph", asdict(graph)) if graph else None,
        chain=chain,
        cut_short=cut_short,
    )
