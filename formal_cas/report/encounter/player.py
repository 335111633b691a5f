"""An encounter as the page's script plays it: two tracks on a screen, and a frame for each time."""

from itertools import groupby
from typing import Any

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.geometries.ground import Steps
from formal_cas.geometries.tracks import Tracks
from formal_cas.problem.model.system import System
from formal_cas.report.drawing import style, text
from formal_cas.report.encounter.steps import advised_aircraft
from formal_cas.report.views.registry import view_for

_SCREEN, _BORDER = np.array([400.0, 300.0]), 0.06  # in the SVG's own units; a share of each side
_EVEN_FRAMES = 400  # A frame is added wherever an advisory changes.
_CLOSE_UP_HEIGHT = 5  # in multiples of the required separation, or of the closest if that is more


def player_of(system: System, steps: Steps, tracks: Tracks) -> dict[str, Any] | None:
    """None for an encounter that has no step."""
    if len(steps) < 2:
        return None
    view, colours = view_for(system), style.advisory_colours(system)
    scene, last = view.scene(tracks), len(steps) - 2
    step_at = np.minimum(np.round(tracks.times / float(system.period), 6).astype(int), last)
    aircraft = advised_aircraft(system)
    said = np.hstack([one.advisories(system, steps) for one in aircraft])[step_at]
    missed = np.array([[one.missed(step) for one in aircraft] for step in steps])[step_at]
    changes = np.flatnonzero(np.diff(np.hstack([said, missed]), axis=0).any(axis=1)) + 1
    even = np.arange(0, len(said), -(-len(said) // _EVEN_FRAMES))
    shown = np.unique([*even, *changes, tracks.closest, len(said) - 1])

    reach = np.array(scene.reach)
    everything = np.vstack([scene.own - reach, scene.own + reach, scene.intruder])
    low, high = everything.min(axis=0), everything.max(axis=0)
    scale = (1 - 2 * _BORDER) * _SCREEN / (high - low)
    scale = np.full(2, scale.min()) if view.to_scale else scale

    def on_screen(track: Floats) -> list[list[float]]:
        places: Floats = (track[shown] - (low + high) / 2) * scale * (1, -1) + _SCREEN / 2
        return list(places.round(3).tolist())

    own, intruder = on_screen(scene.own), on_screen(scene.intruder)
    flown, end_s = [], float(tracks.times[-1])
    for track, advisories in zip((own, intruder), said[shown, 1::2].T, strict=False):
        for advisory, run in groupby(range(len(shown) - 1), advisories.item):
            frames = list(run)
            flown.append((colours[advisory], _points(track[frames[0] : frames[-1] + 2])))
    near = max(view.required, tracks.separations[tracks.closest]) * scale[1]
    return {
        "caption": scene.caption,
        "is_pair": system.is_equipped,
        "own_track": _points(own),
        "flown": flown,
        "intruder_track": _points(intruder),
        "reach": np.maximum(reach * scale, 0.01).round(3).tolist(),
        "legend": [(system.advisories[one], colours[one]) for one in np.unique(said)],
        "data": {
            "names": [text.visible(name) for name in system.advisories],
            "colours": colours,
            "units": system.units,
            "closest": int(shown.searchsorted(tracks.closest)),
            "closeUp": min(round(float(_CLOSE_UP_HEIGHT * near / _SCREEN[1]), 6), 0.5),
            "end": end_s,
            "times": tracks.times[shown].round(4).tolist(),
            "separations": tracks.separations[shown].round(1).tolist(),
            "said": said[shown].tolist(),
            "missed": missed[shown].astype(int).tolist(),
            "own": own,
            "intruder": intruder,
        },
    }


def _points(places: list[list[float]]) -> str:
    return " ".join(f"{across:g},{up:g}" for across, up in places)
