"""`plot policy`: one plane through a policy, or through two side by side with their difference."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from formal_cas.errors import InputError
from formal_cas.geometries.registry import drawing_for
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.report.drawing import style, text
from formal_cas.report.drawing.raster import Shades
from formal_cas.report.policy.choosing import Choices, Span, chosen_plane
from formal_cas.report.policy.planes import Plane, advisory_pixels, default_values, draw_plane
from formal_cas.synthesis.table import Table

_PIXELS = 400
_SAME, _DIFFERENT = "#ffffff", style.NMAC


@dataclass(frozen=True)
class PolicySlice:
    system: System
    plane: Plane
    panels: list[tuple[str, Shades]]  # a title, and an advisory for each pixel


def policy_slice(
    systems: Sequence[System], table: Table | None, previous: str | None, at: Choices
) -> PolicySlice:
    """Of one or two specs' controllers, or of a score table and one spec's."""
    system = systems[0]
    for other in systems[1:]:
        _require_alike(system, str(other.spec.path()), "this spec", _traits(other))
    if table:
        traits = table.settings.system, tuple(table.process.advisories), "ft"
        _require_alike(system, str(table.path), "the table", traits)
    plane = chosen_plane(system, previous, at, _limits(table) if table else {})
    # Both sides are asked about the same states, even if their specs give other speeds.
    whole = plane._replace(fixed=default_values(system) | dict(plane.fixed))
    panels = [("Score table", _table_pixels(table, system, plane))] if table else []
    for one in systems:
        networks = NetworkSet(one)
        file = Path(one.spec.networks.files).name
        title = f"{networks.controller(0, 0).noun.capitalize()}\n{text.as_label(file, 34)}"
        panels.append((title, advisory_pixels(networks, whole, _PIXELS)))
    return PolicySlice(system, plane, panels)


def policy_figure(found: PolicySlice) -> Figure:
    system, plane, pictures = found.system, found.plane, [pixels for _, pixels in found.panels]
    count, size = (3, 2.5) if len(pictures) == 2 else (1, 5.0)
    figure, panels = style.tiled(count, count, size, size, title_lines=2, above=0.35)
    for panel, (title, pixels) in zip(panels, found.panels, strict=False):
        draw_plane(panel, system, plane, pixels)
        style.set_title(panel, title)
    keys: list[Artist] = [*style.advisory_keys(system, np.unique(pictures).tolist())]
    if len(pictures) == 2:
        differ = (pictures[0] != pictures[1]).astype(np.uint8)
        draw_plane(panels[2], system, plane, differ, [_SAME, _DIFFERENT])
        style.set_title(panels[2], f"They differ at\n{differ.sum():,} of {differ.size:,} pixels")
        keys.append(style.swatch(_DIFFERENT, "they differ"))
    style.label_outer(panels, count)
    style.add_legend(figure, keys)
    after = f"After {text.as_label(system.advisories[plane.previous], 26)}"
    figure.suptitle(", ".join(filter(None, [after, plane.settings(system)])), fontsize=10.5)
    return figure


def _traits(system: System) -> tuple[str, tuple[str, ...], str]:
    return system.geometry.name, system.advisories, system.units


def _require_alike(
    system: System, place: str, subject: str, traits: tuple[str, tuple[str, ...], str]
) -> None:
    def worded(kind: str, advisories: tuple[str, ...], units: str) -> list[str]:
        return [f"is {kind}", f"has the advisories {', '.join(advisories)}", f"is in {units}"]

    for theirs, ours in zip(worded(*traits), worded(*_traits(system)), strict=True):
        if theirs != ours:
            raise InputError(f"{place}: {subject} {theirs}, but {system.spec.path()} {ours}")


def _limits(table: Table) -> dict[str, Span]:
    ends = {name: (float(axis[0]), float(axis[-1])) for name, axis in table.process.axes.items()}
    return ends | {"tau": (0.0, float(table.process.max_tau))}


def _table_pixels(table: Table, system: System, plane: Plane) -> Shades:
    """A score table answers with its nearest grid point."""
    if (tau := plane.fixed.get("tau", 0.0)) % 1:
        raise InputError(f"--at tau={tau:g}: must be a whole number, as in the table")
    states = plane.states(system, _PIXELS)
    states |= drawing_for(system.geometry).table_axes(states)
    nodes = [
        np.searchsorted((axis[:-1] + axis[1:]) / 2, states[name])
        for name, axis in table.process.axes.items()
    ]
    taus = np.rint(states["tau"]).astype(np.int64)
    advisories = np.empty(taus.shape, dtype=np.uint8)
    for whole in np.unique(taus):
        here = taus == whole
        scores = table.scores(whole)[plane.previous]
        advisories[here] = scores[tuple(node[here] for node in nodes)].argmax(axis=1)
    return advisories
