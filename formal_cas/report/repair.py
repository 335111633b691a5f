"""The report of a repair: its price, and planes through the policy where it changed the most."""

import json
import os
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from formal_cas.errors import InputError
from formal_cas.problem.network_set import NetworkSet
from formal_cas.repairing.outcome import Repair, closest_in_words
from formal_cas.report.drawing import style, text
from formal_cas.report.policy.planes import Plane, advisory_pixels, draw_plane, usual_planes
from formal_cas.report.rendering import write_page
from formal_cas.storage.drawings import REPORT, is_own_drawing
from formal_cas.storage.files import locked
from formal_cas.storage.indexes import holds_another_verdict
from formal_cas.storage.manifest import hashes_of, read_manifest

_PIXELS, _ROUGH_PIXELS, _MOST_PLANES = 180, 32, 4
_SAME, _NOW_CLEAR = "#ffffff", "#000000"


def _changed_pixels(before: NetworkSet, after: NetworkSet, plane: Plane) -> int:
    old, new = (advisory_pixels(one, plane, _ROUGH_PIXELS) for one in (before, after))
    return int((old != new).sum())


def _most_changed(before: NetworkSet, after: NetworkSet) -> list[Plane]:
    """For each of the few networks that changed most, the usual plane that shows it best."""
    system, found = before.system, []
    usual = {tuple(plane.fixed.items()): plane for plane in usual_planes(system)}.values()
    for (previous, place), file in before.files.items():
        # One network that is not told the previous advisory has the same picture after each.
        is_repeat = previous and file is before.files[0, place]
        if is_repeat and not system.observations.uses_previous:
            continue
        if file.sha256 != after.files[previous, place].sha256:
            taus = system.clock.network_taus
            tau = {"tau": float(taus[place])} if taus else {}
            planes = [one._replace(previous=previous, fixed={**one.fixed, **tau}) for one in usual]
            changes = [_changed_pixels(before, after, plane) for plane in planes]
            found.append((max(changes), planes[int(np.argmax(changes))]))
    return [plane for _, plane in sorted(found, key=lambda pair: -pair[0])[:_MOST_PLANES]]


def changes_figure(before: NetworkSet, after: NetworkSet) -> Figure | None:
    system, shown = before.system, set()
    if not (planes := _most_changed(before, after)):
        return None
    colours = style.advisory_colours(system)
    # Among the changes, clear of conflict is black: its own colour is too pale to see on white.
    of_changes = [_NOW_CLEAR, *colours[1:], _SAME]
    figure, panels = style.tiled(3 * len(planes), 3, 2.5, 2.5, title_lines=2)
    for row, plane in enumerate(planes):
        old, new = (advisory_pixels(one, plane, _PIXELS) for one in (before, after))
        shown |= set(np.union1d(old, new).tolist())
        changed = np.where(old == new, len(colours), new).astype(np.uint8)
        where = f"After {text.as_label(system.advisories[plane.previous])}"
        pictures = (
            (f"{where}, {plane.settings(system)}\nOriginal", old, colours),
            ("Retrained", new, colours),
            ("Only what changed", changed, of_changes),
        )
        for panel, (title, pixels, palette) in zip(panels[3 * row :], pictures, strict=False):
            draw_plane(panel, system, plane, pixels, palette)
            style.set_title(panel, title)
    style.label_outer(panels, 3)
    cleared = style.swatch(_NOW_CLEAR, f"changed to {text.as_label(system.advisories[0])}")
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
        closest = closest_in_words(repair.closest, before.system.units)
        return write_page(
            folder, "repair.html", repair=repair, rows=rows, picture=picture, closest=closest
        )


def _still_holds(folder: Path, repair: Repair, after: NetworkSet) -> bool:
    hashes, _ = read_manifest(folder) or ({}, None)
    record = hashes_of({"repair.json": repair.to_json().encode()})
    return (
        record.items() <= hashes.items()
        and {file.sha256 for file in after.files.values()} <= set(hashes.values())
        and not holds_another_verdict(folder, "proof", json.loads(repair.verdict.to_json()))
    )
