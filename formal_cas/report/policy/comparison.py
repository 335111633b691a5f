"""A plane through a policy: the score table's advisories beside the networks'.

Each pixel shows the advisory for an intruder at that place. The table answers with its nearest
grid point; a network is evaluated at the pixel itself.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from formal_cas._arrays import Floats, Ints
from formal_cas.errors import InputError
from formal_cas.geometries.registry import drawing_for
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.spec.schema import Spec
from formal_cas.report.drawing import style
from formal_cas.report.policy.slices import advisory_pixels, pixel_states
from formal_cas.synthesis.table import Table

_PIXELS = 400


@dataclass(frozen=True)
class PolicySlice:
    """`table` and `networks` hold advisories as `[row, column]`, at the middles of the pixels."""

    system: System
    title: str
    labels: tuple[str, str]
    extent: tuple[float, float, float, float]
    table: Ints
    networks: Ints


def policy_slice(
    table: Table, spec: Spec, previous: str = "COC", at: Mapping[str, float] | None = None
) -> PolicySlice:
    """The plane of h and τ, or of x and y. `at` gives the other variables."""
    kind, advisories = table.settings.system, table.process.advisories
    if spec.system != kind:
        raise InputError(f"{table.path}: the table is {kind}, but {spec.path()} is {spec.system}")
    system, names = system_for(spec), [name.casefold() for name in advisories]
    if system.advisories != tuple(advisories):
        raise InputError(
            f"{table.path}: the table's advisories are {', '.join(advisories)}, but those of "
            f"{spec.path()} are {', '.join(system.advisories)}"
        )
    if previous.casefold() not in names:
        raise InputError(f"--prev {previous}: is none of {', '.join(advisories)}")
    geometry, index = system.geometry, names.index(previous.casefold())
    slices = drawing_for(geometry).slices(system)
    if slices.across == "tau":
        slices = slices._replace(extent=(0, table.process.max_tau, *slices.extent[2:]))
    others = [n for n in (*geometry.state_names, "tau") if n not in (slices.across, slices.up)]
    _, name, value = slices.planes[0]
    fixed = _fixed_values(table, dict.fromkeys(others, 0.0) | {name: value}, at or {})
    if fixed.get("intruder_rate") and "intruder_rate" not in spec.networks.inputs:
        spec.refuse("networks.inputs", "has no intruder_rate, so a slice cannot set one")
    states = {name: values[::-1] for name, values in pixel_states(slices, fixed, _PIXELS).items()}
    speeds = {key: float(sum(ends) / 2) for key, ends in system.speeds.items()}
    networks = advisory_pixels(NetworkSet(system), index, states, speeds)
    across, up = states[slices.across], states[slices.up]
    if drawing_for(geometry).is_plan:
        states |= {"range": np.hypot(across, up), "bearing": np.degrees(np.arctan2(up, across))}
    settings = [style.setting(geometry, *pair) for pair in fixed.items()]
    return PolicySlice(
        system,
        ", ".join([f"After {advisories[index]}", *settings]),
        (style.axis_label(geometry, slices.across), style.axis_label(geometry, slices.up)),
        slices.extent,
        table=_table_advisories(table, index, states),
        networks=networks.astype(np.int64),
    )


def policy_figure(plane: PolicySlice) -> Figure:
    colours, is_plan = (
        style.advisory_colours(plane.system),
        drawing_for(plane.system.geometry).is_plan,
    )
    figure = Figure(figsize=(11, 5), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for panel, title, advisories in zip(
        panels, ("Score table", "Network"), (plane.table, plane.networks), strict=True
    ):
        panel.imshow(
            advisories,
            cmap=ListedColormap(colours),
            vmin=-0.5,
            vmax=len(colours) - 0.5,
            extent=plane.extent,
            origin="lower",
            interpolation="nearest",
            aspect="equal" if is_plan else "auto",
        )
        panel.set(title=title, xlabel=plane.labels[0])
        if is_plan:
            panel.locator_params(nbins=4)
            style.mark_ownship(panel)
    panels[0].set_ylabel(plane.labels[1])
    keys = style.advisory_keys(plane.system, np.union1d(plane.table, plane.networks).tolist())
    figure.legend(handles=keys, loc="outside right center", frameon=False)
    figure.suptitle(plane.title)
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    """The file's suffix chooses the format."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: the name of a picture must end in .png, .svg or .pdf")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=120)
    except OSError as error:
        raise InputError(f"{path}: cannot write the picture: {error.strerror}") from error


def _fixed_values(
    table: Table, defaults: dict[str, float], at: Mapping[str, float]
) -> dict[str, float]:
    axes = table.process.axes | {"tau": np.arange(table.process.max_tau + 1.0)}
    for name, value in at.items():
        if name not in defaults:
            raise InputError(f"--at {name}: this slice fixes only {' and '.join(defaults)}")
        low, high = axes[name][0], axes[name][-1]
        if not low <= value <= high:
            raise InputError(f"--at {name}={value:g}: the table runs from {low:g} to {high:g}")
        if name == "tau" and value != math.floor(value):
            raise InputError(f"--at tau={value:g}: must be a whole number")
    return defaults | dict(at)


def _table_advisories(table: Table, previous: int, state: Mapping[str, Floats]) -> Ints:
    nodes = [
        np.searchsorted((axis[:-1] + axis[1:]) / 2, state[name])
        for name, axis in table.process.axes.items()
    ]
    taus = np.rint(state["tau"]).astype(np.int64)
    advisories = np.empty_like(taus)
    for tau in np.unique(taus):
        here = taus == tau
        scores = table.scores(tau)[previous]
        advisories[here] = scores[tuple(node[here] for node in nodes)].argmax(axis=1)
    return advisories
