"""A plane through a policy: the score table's advisories beside the networks'.

Each pixel shows the advisory for an intruder at that place. The table answers with its nearest
grid point; a network is evaluated at the pixel itself.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from formal_cas._arrays import Floats, Ints
from formal_cas.errors import InputError
from formal_cas.report.style import ADVISORY_COLOURS
from formal_cas.spec.schema import Spec
from formal_cas.synthesis.table import Table
from formal_cas.systems.network_set import NetworkSet
from formal_cas.systems.registry import system_for

_PIXELS = 400
# The variables that a slice holds fixed, with the paper's values and their units.
_FIXED = {
    "vertical": {"own_rate": 0.0, "intruder_rate": 0.0},
    "horizontal": {"heading": -90.0, "tau": 0.0},
}
_UNITS = {"own_rate": " ft/s", "intruder_rate": " ft/s", "heading": "°", "tau": " s"}


@dataclass(frozen=True)
class PolicySlice:
    """`table` and `networks` hold advisories as `[row, column]`, at the middles of the pixels."""

    system: str
    advisories: tuple[str, ...]
    title: str
    labels: tuple[str, str]
    extent: tuple[float, float, float, float]
    table: Ints
    networks: Ints


def policy_slice(
    table: Table, spec: Spec, previous: str = "COC", at: Mapping[str, float] | None = None
) -> PolicySlice:
    """The plane of h and τ, or of x and y. `at` gives the other variables."""
    system, advisories = table.settings.system, table.process.advisories
    if spec.system != system:
        raise InputError(f"{table.path}: the table is {system}, but {spec.path()} is {spec.system}")
    if previous.upper() not in advisories:
        raise InputError(f"--prev {previous}: is none of {', '.join(advisories)}")
    index, fixed = advisories.index(previous.upper()), _fixed_values(table, at or {})
    if system == "vertical":
        labels, extent = ("τ (s)", "h (ft)"), (0.0, float(table.process.max_tau), -1e3, 1e3)
        if fixed["intruder_rate"] and "intruder_rate" not in spec.networks.inputs:
            spec.refuse("networks.inputs", "has no intruder_rate, so a slice cannot set one")
        tau, h = _pixels(extent)
        inputs = {"h": h, "tau": tau} | {name: np.full_like(h, fixed[name]) for name in fixed}
        state = inputs
    else:
        labels, extent = ("x, ahead (ft)", "y, to the left (ft)"), (-1e4, 3e4, -2e4, 2e4)
        x, y = _pixels(extent)
        state = {"range": np.hypot(x, y), "bearing": np.degrees(np.arctan2(y, x))}
        state |= {name: np.full_like(x, fixed[name]) for name in fixed}
        inputs = {"x": x, "y": y, "heading": np.radians(state["heading"])}
    network = NetworkSet(system_for(spec)).network(index, Fraction(fixed.get("tau", 0)))
    points = np.stack([inputs[name] for name in spec.networks.inputs], axis=1)
    settings = [f"{name} = {value:g}{_UNITS[name]}" for name, value in fixed.items()]
    return PolicySlice(
        system,
        advisories,
        ", ".join([f"After {advisories[index]}", *settings]),
        labels,
        extent,
        table=_table_advisories(table, index, state).reshape(_PIXELS, _PIXELS),
        networks=network.outputs(points).argmax(axis=1).reshape(_PIXELS, _PIXELS),
    )


def policy_figure(plane: PolicySlice) -> Figure:
    colours = list(ADVISORY_COLOURS[plane.system])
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
            aspect="auto" if plane.system == "vertical" else "equal",
        )
        panel.set(title=title, xlabel=plane.labels[0])
        if plane.system == "horizontal":
            panel.locator_params(nbins=4)
            panel.plot(0, 0, marker=">", color="black", markeredgecolor="white", markersize=9)
    panels[0].set_ylabel(plane.labels[1])
    shown = np.union1d(plane.table, plane.networks)
    keys = [Patch(facecolor=colours[a], edgecolor="grey", label=plane.advisories[a]) for a in shown]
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


def _fixed_values(table: Table, at: Mapping[str, float]) -> dict[str, float]:
    defaults = _FIXED[table.settings.system]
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


def _pixels(extent: tuple[float, float, float, float]) -> tuple[Floats, Floats]:
    left, right, bottom, top = extent
    middles = (np.arange(_PIXELS) + 0.5) / _PIXELS
    across, up = np.meshgrid(left + middles * (right - left), bottom + middles * (top - bottom))
    return across.ravel(), up.ravel()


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
