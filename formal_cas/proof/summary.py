"""What a run found beside its verdict, as `summary.json` holds it. No claim rests on it.

Each length is given twice: in the spec's unit, and in feet under the same name with `_ft`.
"""

from typing import Any, NotRequired, TypedDict, cast

FORMAT = 1


class PassFigures(TypedDict):
    direction: str
    cells: int  # in all its layers and pilot states
    runs: int


class Round(TypedDict):
    """Passes on one grid, in the order in which they were run. Format 1 certificates have only
    the keys that are required."""

    shape: dict[str, int]  # cells on each axis
    tau_phases: int
    cells: int
    bound: float | None  # for its own speeds
    closest: float | None  # of the real encounters found so far
    aim: NotRequired[float | None]  # null where it follows every encounter
    bound_ft: float | None
    closest_ft: float | None
    aim_ft: NotRequired[float | None]
    speeds: NotRequired[dict[str, list[float]]]
    passes: NotRequired[list[PassFigures]]
    in_certificate: NotRequired[bool]


class LayerFigures(TypedDict):
    """Of the pass that holds all that is reachable, where there is one. A null separation is that
    of an empty set."""

    tau: list[float]
    size: int
    sample: float | None
    bound: float | None  # null too where the property does not apply
    sample_ft: float | None
    bound_ft: float | None


class ChainStep(TypedDict):
    tau: list[float]
    cell: dict[str, list[float]]  # low and high of each state variable
    previous: str
    advisory: str | None  # null in the last step
    flown: str | None


class Chain(TypedDict):
    """Cells from a start to an NMAC cell. Where τ has no greatest, a step has its least."""

    steps: list[ChainStep]
    reversal_loops: list[list[int]]  # first and last step of each stretch of repeated reversals


class ReversalCycle(TypedDict):
    """A cycle of the graph with a reversal in it. It need not be a real flight."""

    advisories: list[str]  # as they are issued around it
    cell: dict[str, list[float]]  # the low and high of each state variable where it reverses


class Graph(TypedDict):
    """The transitions at τ = 0. A node is a pilot state and a block of `block` cells."""

    block: list[int]
    nodes: int
    edges: int
    limit_nodes: int
    cycles: int  # strongly connected components with a cycle
    reversal_loops: int  # those of them in which advisories reverse
    # For two opposite advisories, as "SL/SR": the cells where each can follow the other.
    reversing_cells: dict[str, int]
    reversal_cycle: NotRequired[ReversalCycle | None]
    # The round and the pass in it, each from 1. Absent where it is of all that is reachable.
    of_pass: NotRequired[list[int]]


class Summary(TypedDict):
    format: int
    system: str
    advisories: list[str]
    units: str
    required: float
    required_ft: float
    rounds: list[Round]
    layers: list[LayerFigures]
    settling: list[float | None]  # the bound at each step after τ = 0, up to the limit set
    settling_ft: list[float | None]
    graph: Graph | None
    chain: Chain | None
    cut_short: bool  # by the clock or by the memory in use, so that another run may differ
    advice: NotRequired[list[str]]  # what to try, after an unknown verdict or an untight bound


def upgraded(document: dict[str, Any]) -> Summary:
    """A summary with no `units` is in feet, and has only the names that end in `_ft`."""

    def with_plain_names(table: dict[str, Any]) -> dict[str, Any]:
        return {key.removesuffix("_ft"): value for key, value in table.items()} | table

    if "units" not in document:
        tables = {key: list(map(with_plain_names, document[key])) for key in ("rounds", "layers")}
        document = with_plain_names(document) | tables | {"units": "ft"}
    return cast("Summary", document)
