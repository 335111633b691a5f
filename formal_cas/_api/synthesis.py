"""The commands that make networks: a score table, and training on it."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from formal_cas._api.arguments import SpecLike, StrPath, as_list, as_path, as_spec
from formal_cas._interrupts import interruptible
from formal_cas._progress import Progress, silent
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.spec.loading import load_spec
from formal_cas.synthesis.settings import load_settings, with_file, with_overrides
from formal_cas.synthesis.table import build_table, read_table


@interruptible
def table(
    system: str,
    out: StrPath,
    *,
    settings: StrPath | None = None,
    overrides: Iterable[str] = (),
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Path:
    """Solve a system's decision process, and write its score table to the file `out`."""
    file = None if settings is None else as_path(settings)
    chosen = load_settings(system, file, as_list(overrides))
    build_table(chosen, as_path(out), jobs, progress or silent)
    return as_path(out)


@interruptible
def train(
    table: StrPath,
    out: StrPath,
    *,
    settings: StrPath | None = None,
    overrides: Iterable[str] = (),
    restart: bool = False,
    progress: Progress | None = None,
) -> Path:
    """Compress a score table into networks in the folder `out`. Returns the spec for them."""
    from formal_cas.synthesis.network_set import train_networks  # It needs the `train` extra.

    source = read_table(as_path(table))
    chosen = source.settings if settings is None else with_file(source.settings, as_path(settings))
    chosen = with_overrides(chosen, as_list(overrides))
    train_networks(source, as_path(out), chosen, restart, progress or silent)
    return as_path(out) / "spec.toml"


@interruptible
def plot_policy(
    table: SpecLike | None,
    spec: SpecLike,
    out: StrPath,
    *,
    prev: str | None = None,
    at: Mapping[str, float | tuple[float, float]] | None = None,
    overrides: Iterable[str] = (),
    versus: Iterable[str] = (),
) -> Path:
    """Draw a slice of a spec's policy, alone or beside another, and mark where the two differ.

    `table` is what to draw first: a score table, another spec, or None. `versus` are overrides for
    the second picture alone, and with no `table` they compare the spec with itself so changed.
    In `at`, a number fixes a variable, and a pair makes it an axis.
    """
    shared, changes = as_list(overrides), as_list(versus)
    table = spec if table is None and changes else table
    first = None if table is None else as_spec(table)
    specs, scores = [load_spec(as_spec(spec), [*shared, *changes])], None
    if isinstance(first, Path) and first.suffix.lower() != ".toml":
        scores = read_table(first)
    elif first is not None:
        specs.insert(0, load_spec(first, shared))
    from formal_cas.report.drawing.style import house_style, save_figure
    from formal_cas.report.policy.comparison import policy_figure, policy_slice

    found = policy_slice(list(map(system_for, specs)), scores, prev, at or {})
    with house_style():
        save_figure(policy_figure(found), as_path(out))
    return as_path(out)
