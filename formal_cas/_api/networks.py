"""Networks by themselves: loading one, and asking what it advises."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from formal_cas._api.arguments import SpecLike, StrPath, as_list, as_path, as_spec
from formal_cas._api.modules import ONNX_FILES, Networks, networks_as_files
from formal_cas._interrupts import interruptible
from formal_cas.problem.controllers import loading
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.controllers.sequential import from_sequential
from formal_cas.problem.spec.loading import load_spec

if TYPE_CHECKING:
    from formal_cas.proof.box_query import Answer, Box

__all__ = ["from_sequential", "load_network", "plot_image", "query"]


def load_network(
    path: StrPath,
    *,
    means: Sequence[float] | None = None,
    ranges: Sequence[float] | None = None,
    best: Literal["max", "min"] = "max",
) -> Network:
    """Read a .nnet or .onnx file. The keywords are those of a spec's `[networks]`."""
    exact_means, exact_ranges = (
        None if values is None else [Fraction(float(value)) for value in values]
        for values in (means, ranges)
    )
    loaded = loading.load_network(as_path(path), means=exact_means, ranges=exact_ranges, best=best)
    for warning in (*loaded.warnings, *loading.compare_with_runtime(loaded)):
        logging.getLogger("formal_cas").warning("%s", warning)
    if loaded.onnx:
        ONNX_FILES[loaded.network] = loaded.path
    return loaded.network


@interruptible
def query(
    spec: SpecLike,
    prev: str | None,
    box: "Box",
    *,
    engine: Literal["auto", "bounds", "highs", "gurobi", "z3"] = "auto",
    seconds: float = 60.0,
    overrides: Iterable[str] = (),
    networks: Networks | None = None,
) -> "Answer":
    """Which advisories can follow `prev` in a box: a number or (low, high) for each variable."""
    # Loading a network should not wait for numba and the solvers.
    from formal_cas.proof.box_query import answer_query

    warn = logging.getLogger("formal_cas").warning
    with networks_as_files(as_spec(spec), as_list(overrides), networks) as settings:
        return answer_query(load_spec(as_spec(spec), settings), prev, box, engine, seconds, warn)


@interruptible
def plot_image(
    spec: SpecLike,
    state: Mapping[str, float],
    advisory: str | None,
    out: StrPath,
    *,
    overrides: Iterable[str] = (),
) -> Path:
    """Draw the cell that holds `state`, and the cells that it reaches under `advisory`."""
    from formal_cas.report.sets.cell_image import plot_cell_image

    loaded = load_spec(as_spec(spec), as_list(overrides))
    plot_cell_image(loaded, dict(state), advisory, as_path(out))
    return as_path(out)
