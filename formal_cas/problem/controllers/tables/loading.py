"""A table's file, made into a controller for each previous advisory."""

import hashlib
from pathlib import Path

from formal_cas.problem.controllers.files import read_data_file
from formal_cas.problem.controllers.limits import MAX_TABLE_BYTES
from formal_cas.problem.controllers.loading import LoadedNetwork
from formal_cas.problem.controllers.tables.archive import AXES, read_archive
from formal_cas.problem.controllers.tables.csv_grid import Grid, read_csv
from formal_cas.problem.controllers.tables.table import Table
from formal_cas.problem.model.system import System


def is_table(path: Path) -> bool:
    return path.name.lower().endswith((".npz", ".csv", ".csv.gz"))


def load_tables(path: Path, system: System) -> dict[tuple[int, int], LoadedNetwork]:
    """The table for each previous advisory and each place in `networks.taus`."""
    spec, settings, count = system.spec, system.spec.networks, len(system.advisories)
    for key in ("means", "ranges", "output"):
        if getattr(settings, key) is not None:
            spec.refuse(f"networks.{key}", "is not for a table; remove it")
    content = read_data_file(path, MAX_TABLE_BYTES)
    sha256, files = hashlib.sha256(content).hexdigest(), {path.name: content}
    # An archive has a layer for each τ. Unless τ is an input, `networks.taus` chooses the layer.
    is_archive = path.suffix.lower() == ".npz"
    by_layer = is_archive and len(settings.inputs) == len(AXES["horizontal"])
    taus = system.clock.network_taus[: system.clock.network_count] if by_layer else ()
    loaded: dict[tuple[int, int], LoadedNetwork] = {}
    for tau_index in range(system.clock.network_count):
        if taus or tau_index == 0:
            grid = (
                read_archive(content, path, system.advisories, taus[tau_index] if taus else None)
                if is_archive
                else read_csv(content, path, len(settings.inputs), system.advisories)
            )
            sentence, warnings = (
                _described(grid, path, system, by_layer),
                _warnings(grid, path, system),
            )
            tables = [
                Table(grid.axes, scores, settings.lookup, grid.has_scores) for scores in grid.scores
            ]
            tables = [table.negated() if settings.best == "min" else table for table in tables]
            row = [
                LoadedNetwork(table, path, sha256, files, sentence, warnings, grid.has_scores)
                for table in tables
            ]
        loaded |= {(previous, tau_index): row[previous % len(row)] for previous in range(count)}
    return loaded


def _described(grid: Grid, path: Path, system: System, by_layer: bool) -> str:
    spec, settings = system.spec, system.spec.networks
    if len(grid.axes) != len(settings.inputs):
        spec.refuse("networks.inputs", f"must give the axes of {path}: {', '.join(grid.names)}")
    if not grid.has_scores and (settings.lookup == "linear" or settings.best == "min"):
        key = "networks.lookup" if settings.lookup == "linear" else "networks.best"
        spec.refuse(key, f"needs scores, but {path} only names an advisory in each row; remove it")
    axes = ", ".join(f"{len(axis)} from {axis[0]:g} to {axis[-1]:g}" for axis in grid.axes)
    gives = "scores" if grid.has_scores else "an advisory"
    text = f"The table gives {gives} at each point of a grid, whose axes have these points: {axes}."
    if len(grid.scores) > 1:
        text += " It has such a grid for each previous advisory."
    if by_layer:
        how = "to the nearest" if system.clock.rounds_to_nearest else "down to one"
        taus = ", ".join(map(str, system.clock.network_taus))
        text += f" Its layer is that of τ, rounded {how} of {taus} s."
    return text


def _warnings(grid: Grid, path: Path, system: System) -> tuple[str, ...]:
    """Columns count by their place. Names that suggest another order refuse the file."""
    inputs = [name.casefold() for name in system.spec.networks.inputs]
    warnings = []
    for name, given in zip(grid.names, inputs, strict=True):
        if name.casefold() != given and name.casefold() in inputs:
            system.spec.refuse(
                "networks.inputs",
                f"must be in the order of the axes of {path}: {', '.join(grid.names)}",
            )
        if name.casefold() != given and given.isidentifier():
            warnings.append(f"The table's axis {name!r} is given the input {given}.")
    return tuple(warnings)
