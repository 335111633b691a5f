"""Pictures of one encounter: a real one, or the chain of cells behind an unknown verdict."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from formal_cas.geometries.drawing import Steps
from formal_cas.geometries.registry import drawing_for
from formal_cas.problem.model.system import System
from formal_cas.proof.summary import Chain
from formal_cas.report.drawing import raster, style
from formal_cas.report.encounter.tracks import Tracks
from formal_cas.report.reading.proof_folder import ProofFolder

_INTRUDER, _LOOP, _APPLIES = "#7a3e9d", "#fbeaa7", "#eef1f4"
_DOT_EVERY_S = 10


def shade_property(panel: Axes, from_s: float) -> Artist:
    """Shades the time from which the property applies. Returns its key."""
    left, right = panel.get_xlim()
    panel.axvspan(max(from_s, left), right, color=_APPLIES, linewidth=0, zorder=0)
    panel.set_xlim(left, right)
    return style.swatch(_APPLIES, "the property applies")


def _advisory_strip(
    panel: Axes, system: System, issued: Sequence[str], flown: Sequence[str]
) -> list[Artist]:
    rows = [[system.advisories.index(name) for name in names] for names in (issued, flown)]
    if issued:
        window = raster.Window(0, len(issued), -0.5, 1.5)
        palette = style.advisory_colours(system)
        raster.show_pixels(panel, np.array(rows, dtype=np.uint8), window, palette)
    panel.axhline(0.5, color="white", linewidth=1.5)
    panel.set_yticks([1, 0], ["issued", "flown"])
    panel.set(ylim=(-0.5, 1.5), xlabel="time from the start (s)")
    return list(style.advisory_keys(system, [*rows[0], *rows[1]]))


def _time_panels(figure: Figure, left: float, heights: Sequence[float], end_s: int) -> list[Axes]:
    """Panels over one axis of time, from the top down. The last is for the advisories."""
    panels: list[Axes] = []
    bottom = 1.15
    for height in (0.36, *reversed(heights)):
        panel = style.add_panel(figure, left, bottom, 8.8 - left, height)
        panel.set_xlim(0, max(end_s, 1))
        if panels:
            panel.tick_params(labelbottom=False)
            panel.grid(True)
        panels.append(panel)
        bottom += height + 0.14
    return panels[::-1]


def _closest_mark(panel: Axes, x: Sequence[float], y: Sequence[float]) -> Line2D:
    return panel.plot(
        x, y, "o-", color=style.NMAC, markersize=4, lw=1.4, clip_on=False, label="closest approach"
    )[0]


def _altitudes(figure: Figure, proof: ProofFolder, steps: Steps, tracks: Tracks) -> None:
    heights, rates, strip = _time_panels(figure, 0.85, (2.1, 1.0), len(steps) - 1)
    times, own, intruder = tracks.times_s, tracks.own_ft[:, 0], tracks.intruder_ft[:, 0]
    band = (intruder - proof.required_ft, intruder + proof.required_ft)
    near = f"within {proof.required_ft:,.10g} ft"
    at = tracks.closest
    keys: list[Artist] = [
        *heights.plot(times, own, color=style.INK, label="ownship"),
        *heights.plot(times, intruder, "--", color=_INTRUDER, label="intruder"),
        heights.fill_between(times, *band, color=style.NMAC, alpha=0.13, lw=0, label=near),
        _closest_mark(heights, [times[at]] * 2, [own[at], intruder[at]]),
        shade_property(heights, tracks.applies_from_s),
    ]
    heights.set_ylabel("altitude (ft)")
    for name, line, colour in zip(
        proof.geometry.state_names[1:], ("-", "--"), (style.INK, _INTRUDER), strict=True
    ):
        rates.plot([step["state"][name] for step in steps], line, color=colour)
    rates.set_ylabel("rate (ft/s)")
    rates.locator_params(axis="y", nbins=4)
    shade_property(rates, tracks.applies_from_s)
    _two_legends(figure, keys, _flown_strip(strip, proof.system, steps))


def _ground_tracks(figure: Figure, proof: ProofFolder, steps: Steps, tracks: Tracks) -> None:
    ground = style.add_panel(figure, 0.85, 1.15, 3.74, 3.74)
    ranges, strip = _time_panels(figure, 5.5, (3.24,), len(steps) - 1)
    keys: list[Artist] = []
    dots = np.flatnonzero(tracks.times_s % _DOT_EVERY_S == 0)
    for places, line, colour, name in (
        (tracks.own_ft, "-", style.INK, "ownship"),
        (tracks.intruder_ft, "--", _INTRUDER, "intruder"),
    ):
        keys += ground.plot(*places.T, line, color=colour, label=name)
        ground.plot(*places[dots].T, ".", color=colour, markersize=5)
        ground.plot(*places[0], "o", color=colour, markerfacecolor="white", markersize=7)
    at = tracks.closest
    keys.append(_closest_mark(ground, *zip(tracks.own_ft[at], tracks.intruder_ft[at], strict=True)))
    ground.set_aspect("equal", adjustable="datalim")
    ground.set_xlabel(f"ground track (ft), from ○ with a dot each {_DOT_EVERY_S} s")
    ground.grid(True)
    ranges.plot(tracks.times_s, tracks.separations_ft, color=style.INK)
    _closest_mark(ranges, [tracks.times_s[at]], [tracks.separations_ft[at]])
    required = f"{proof.required_ft:,.10g} ft required"
    keys.append(ranges.axhline(proof.required_ft, color=style.NMAC, lw=1.1, label=required))
    ranges.set(ylabel="range (ft)", ylim=(0, None))
    keys.append(shade_property(ranges, tracks.applies_from_s))
    _two_legends(figure, keys, _flown_strip(strip, proof.system, steps))


def _flown_strip(panel: Axes, system: System, steps: Steps) -> list[Artist]:
    issued, flown = ([step[key] for step in steps[:-1]] for key in ("advisory", "flown"))
    return _advisory_strip(panel, system, issued, flown)


def _two_legends(figure: Figure, keys: list[Artist], advisories: list[Artist]) -> None:
    added = style.add_legend(figure, advisories) if advisories else 0
    above = (0.5, (0.24 + added) / figure.get_figheight())
    figure.legend(handles=keys, loc="lower center", bbox_to_anchor=above, ncols=len(keys))


def encounter_figure(proof: ProofFolder, steps: Steps, tracks: Tracks) -> Figure:
    figure = Figure(figsize=(style.PAGE_WIDTH_IN, 5.3))
    draw = _ground_tracks if proof.drawing.is_plan else _altitudes
    draw(figure, proof, steps, tracks)
    kind = "Counterexample" if proof.verdict.verdict == "unsafe" else "Closest encounter found"
    figure.suptitle(
        f"{kind}: {proof.verdict.witness_separation_ft:,.10g} ft apart, "
        f"{tracks.times_s[tracks.closest]:.1f} s after the start",
        fontsize=10.5,
    )
    return figure


def _boxes(panel: Axes, across: Sequence[Sequence[float]], up: Sequence[Sequence[float]]) -> Artist:
    corners = [
        [(x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])]
        for x, y in zip(across, up, strict=True)
    ]
    panel.add_collection(PolyCollection(corners, facecolor="#9cc3e0", edgecolor=style.PROVED))
    panel.plot(np.mean(across, axis=1), np.mean(up, axis=1), color=style.PROVED, linewidth=0.6)
    return style.swatch("#9cc3e0", "cell of the chain")


def chain_figure(proof: ProofFolder, chain: Chain) -> Figure:
    figure, steps = Figure(figsize=(style.PAGE_WIDTH_IN, 5.05)), chain["steps"]
    geometry, (_, row, column) = proof.geometry, proof.geometry.axes
    sides = {name: [step["cell"][name] for step in steps] for name in geometry.axes}
    seconds = [(step - 0.3, step + 0.3) for step in range(len(steps))]
    if drawing_for(geometry).is_plan:
        names, panels = geometry.axes[:1], _time_panels(figure, 5.5, (3.24,), len(steps))
        plane = style.add_panel(figure, 0.85, 1.15, 3.74, 3.74)
        _boxes(plane, sides[row], sides[column])
        plane.update_datalim(proof.required_ft * np.array([(-1, -1), (1, 1)]))
        plane.set_aspect("equal", adjustable="datalim")
        plane.set(xlabel=style.axis_label(geometry, row), ylabel=style.axis_label(geometry, column))
        plane.grid(True)
        nmac = style.outline_nmac(plane, proof.system)
    else:
        names, panels = (column, row), _time_panels(figure, 0.85, (2.1, 1.0), len(steps))
        nmac = style.outline_nmac(panels[0], proof.system)
    for name, panel in zip(names, panels, strict=False):
        cell = _boxes(panel, seconds, sides[name])
        panel.set_ylabel(style.axis_label(geometry, name))
        for first, last in chain["reversal_loops"]:
            panel.axvspan(first, last + 1, color=_LOOP, linewidth=0, zorder=0)
    issued = [step["advisory"] for step in steps if step["advisory"]]
    flown = [step["flown"] for step in steps if step["flown"]]
    advisories = _advisory_strip(panels[-1], proof.system, issued, flown)
    for panel in panels:
        panel.set_xlim(-0.5, len(steps) - 0.5)
    loops = [style.swatch(_LOOP, "reversal loop")] if chain["reversal_loops"] else []
    _two_legends(figure, [cell, nmac, *loops], advisories)
    return figure
