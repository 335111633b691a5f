"""The report of a repair: its price, and planes through the policy where it changed the most."""

import json
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from formal_cas.errors import InputError
from formal_cas.geometries.registry import drawing_for
from formal_cas.problem.network_set import NetworkSet
from formal_cas.repairing.outcome import Repair
from formal_cas.report.drawing import raster, style
from formal_cas.report.drawing.raster import Shades, Window
from formal_cas.report.policy.slices import advisory_pixels, pixel_states
from formal_cas.report.rendering import write_page
from formal_cas.storage.drawings import REPORT, is_own_drawing
from formal_cas.storage.files import locked
from formal_cas.storage.indexes import holds_another_verdict
from formal_cas.storage.manifest import hashes_of, read_manifest

_PIXELS, _ROUGH_PIXELS, _MOST_PLANES = 180, 32, 4
_SAME, _NOW_CLEAR = "#ffffff", "#000000"


class _Plane(NamedTuple):
    previous: int
    fixed: dict[str, float]


def _pixels(networks: NetworkSet, plane: _Plane, count: int) -> Shades:
    system = networks.system
    slices = drawing_for(system.geometry).slices(system)
    speeds = {key: float(sum(ends) / 2) for key, ends in system.speeds.items()}
    states = pixel_states(slices, plane.fixed, count)
    pixels = advisory_pixels(networks, plane.previous, states, speeds)
    if radius_ft := system.space.radius:  # Beyond a disc, no network is asked.
        pixels[np.hypot(states[slices.across], states[slices.up]) > float(radius_ft)] = 0
    return pixels


def _most_changed(before: NetworkSet, after: NetworkSet) -> list[_Plane]:
    """Of the geometry's planes, the one that changed most for each of a few networks."""
    system, found = before.system, []
    values = dict.fromkeys(
        plane[1:] for plane in drawing_for(system.geometry).slices(system).planes
    )
    for (previous, place), file in before.files.items():
        if file.sha256 != after.files[previous, place].sha256:
            taus = system.clock.network_taus
            planes = [
                _Plane(previous, {name: value} | ({"tau": taus[place]} if taus else {}))
                for name, value in values
            ]
            changes = [
                int(
                    (
                        _pixels(before, one, _ROUGH_PIXELS) != _pixels(after, one, _ROUGH_PIXELS)
                    ).sum()
                )
                for one in planes
            ]
            found.append((max(changes), planes[int(np.argmax(changes))]))
    return [plane for _, plane in sorted(found, key=lambda pair: -pair[0])[:_MOST_PLANES]]


def changes_figure(before: NetworkSet, after: NetworkSet) -> Figure | None:
    system, geometry = before.system, before.system.geometry
    if not (planes := _most_changed(before, after)):
        return None
    slices, colours, shown = (
        drawing_for(geometry).slices(system),
        style.advisory_colours(system),
        set(),
    )
    figure, panels = style.tiled(3 * len(planes), 3, 2.5, 2.5, title_lines=2)
    for row, plane in enumerate(planes):
        old, new = _pixels(before, plane, _PIXELS), _pixels(after, plane, _PIXELS)
        shown |= set(np.union1d(old, new).tolist())
        settings = ", ".join(style.setting(geometry, *pair) for pair in plane.fixed.items())
        where = f"After {style.as_label(system.advisories[plane.previous])}, {settings}"
        changed = np.where(old == new, len(colours), new).astype(np.uint8)
        pictures = {f"{where}\nOriginal": old, "Retrained": new, "Only what changed": changed}
        for panel, (title, pixels) in zip(panels[3 * row :], pictures.items(), strict=False):
            palette = [*colours, _SAME]
            if pixels is changed:  # Clear of conflict is too pale to see on white.
                palette[0] = _NOW_CLEAR
            raster.show_pixels(panel, pixels, Window(*slices.extent), palette)
            style.set_title(panel, title)
            panel.set_xlabel(style.axis_label(geometry, slices.across))
            panel.set_ylabel(style.axis_label(geometry, slices.up))
    style.label_outer(panels, 3)
    cleared = style.swatch(_NOW_CLEAR, f"changed to {style.as_label(system.advisories[0])}")
    style.add_legend(figure, [*style.advisory_keys(system, shown), cleared])
    return figure


def write_repair_report(
    folder: Path, repair: Repair, before: NetworkSet, after: NetworkSet
) -> Path:
    if os.path.lexists(folder / REPORT) and not is_own_drawing(folder / REPORT):
        raise InputError(f"{folder / REPORT}: formal-cas did not write this file; move it first")
    with style.house_style():
        figure = changes_figure(before, after)
        picture = figure and style.data_uri("image/png", style.png_bytes(figure))
    rows = repair.price.rows(before.system.advisories[0])
    with locked(folder):
        if not _still_holds(folder, repair, after):
            raise InputError(f"{folder}: another run has replaced this repair")
        return write_page(folder, "repair.html", repair=repair, rows=rows, picture=picture)


def _still_holds(folder: Path, repair: Repair, after: NetworkSet) -> bool:
    hashes, _ = read_manifest(folder) or ({}, None)
    record = hashes_of({"repair.json": repair.to_json().encode()})
    return (
        record.items() <= hashes.items()
        and {file.sha256 for file in after.files.values()} <= set(hashes.values())
        and not holds_another_verdict(folder, "proof", json.loads(repair.verdict.to_json()))
    )
