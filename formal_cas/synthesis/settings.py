"""The settings of a table and its training: the paper's preset, then a file, then overrides."""

import difflib
import math
from collections.abc import Sequence
from importlib import resources
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from formal_cas._arrays import Floats
from formal_cas.errors import InputError
from formal_cas.problem.text import read_text
from formal_cas.problem.toml import parse_toml

_MOST_BYTES = 2**20


def _rising_from_zero(values: list[float]) -> list[float]:
    if values[0] != 0 or any(low >= high for low, high in pairwise(values)):
        raise ValueError("the values must start at 0 and rise")
    return values


_Axis = Annotated[list[float], Field(min_length=2), AfterValidator(_rising_from_zero)]
_Weight = Annotated[float, Field(ge=0, le=1e9)]
_Positive = Annotated[float, Field(gt=0)]
_Count = Annotated[int, Field(gt=0)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Distribution(_Section):
    values: list[float]
    probabilities: list[_Weight]

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if len(self.values) != len(self.probabilities):
            raise ValueError("each value needs one probability")
        if not math.isclose(sum(self.probabilities), 1.0, abs_tol=1e-6):
            raise ValueError(f"the probabilities sum to {sum(self.probabilities):g}, not to 1")
        return self

    def jointly_with(self, other: "Distribution") -> tuple[Floats, Floats, Floats]:
        """For each pair of independent draws: this one's value, the other's, and the chance."""
        mine, others = np.meshgrid(self.values, other.values, indexing="ij")
        return (
            mine.ravel(),
            others.ravel(),
            np.outer(self.probabilities, other.probabilities).ravel(),
        )


class Decay(_Section):
    weight: _Weight
    distance_ft: _Positive
    time_s: _Positive

    def at(self, distance_ft: Floats, time_s: Floats | float) -> Floats:
        return self.weight * np.exp(-distance_ft / self.distance_ft - time_s / self.time_s)


class Training(_Section):
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    hidden_layers: Annotated[list[_Count], Field(min_length=1)] = [25, 25, 25, 25, 25]
    steps: _Count = 40_000
    batch: _Count = 512
    learning_rate: _Positive = 0.01
    asymmetry: _Positive = 40.0
    focus: Annotated[float, Field(ge=0, lt=1)] = 0.25


class VerticalTraining(Training):
    inputs: Literal[3, 4] = 3


class HorizontalTraining(Training):
    taus: Annotated[list[int], Field(min_length=1), AfterValidator(_rising_from_zero)]


class VerticalGrid(_Section):
    h: _Axis
    own_rate: _Axis
    intruder_rate: _Axis
    max_tau: _Count
    sweeps_at_tau0: _Count


class HorizontalGrid(_Section):
    range: _Axis
    bearings: Annotated[int, Field(ge=3)]
    headings: Annotated[int, Field(ge=3)]
    max_tau: _Count
    sweeps_at_tau0: _Count


class Controls(_Section):
    coc: Distribution
    weak: Distribution
    strong: Distribution
    intruder: Distribution


class HorizontalControls(Controls):
    own_speed: _Positive
    intruder_speed: _Positive


class VerticalCosts(_Section):
    proximity: Decay
    close_clear: Decay
    early_clear: Decay
    late_alert: Decay
    forbidden: _Weight
    reversal: _Weight
    strengthening: _Weight
    weakening: _Weight
    crossing: _Weight
    crossing_ft: _Weight
    distant_corrective: _Weight
    distant_preventive: _Weight
    distant_ft: _Weight
    slow_closure: _Weight
    rate_change: _Weight
    alert: _Weight
    fast_alert: _Weight
    fast_closure: _Weight


class HorizontalCosts(_Section):
    nmac: _Weight
    nmac_ft: _Weight
    falloff_ft: _Positive
    alert: _Weight
    strong_alert: _Weight
    continuing: _Positive
    reversal: _Weight
    strengthening: _Weight
    weakening: _Weight
    conflict: Decay


class VerticalSettings(_Section):
    format: Literal[1]
    system: Literal["vertical"]
    grid: VerticalGrid
    transitions: Controls
    costs: VerticalCosts
    training: VerticalTraining = VerticalTraining()


class HorizontalSettings(_Section):
    format: Literal[1]
    system: Literal["horizontal"]
    grid: HorizontalGrid
    transitions: HorizontalControls
    costs: HorizontalCosts
    training: HorizontalTraining


Settings: TypeAlias = VerticalSettings | HorizontalSettings
_MODELS: dict[str, type[Settings]] = {
    "vertical": VerticalSettings,
    "horizontal": HorizontalSettings,
}


def load_settings(system: str, path: Path | None = None, overrides: Sequence[str] = ()) -> Settings:
    """The paper's preset for a system, with a file's values and then `key=value` on top."""
    if system not in _MODELS:
        raise InputError(f"unknown system {system!r}: choose {' or '.join(_MODELS)}")
    preset = resources.files("formal_cas.synthesis") / "presets" / f"{system}.toml"
    settings = _MODELS[system].model_validate(parse_toml(preset.read_text(encoding="utf-8")))
    if path is not None:
        settings = with_file(settings, path)
    return with_overrides(settings, overrides)


def with_file(settings: Settings, path: Path) -> Settings:
    return with_text(settings, read_text(path, _MOST_BYTES), str(path))


def with_text(settings: Settings, text: str, source: str) -> Settings:
    """The settings with a TOML document's values on top. `source` names it in messages."""
    try:
        changes = parse_toml(text)
    except ValueError as error:
        raise InputError(f"{source}: not valid TOML: {error}") from error
    return _changed(settings, changes, source)


def with_overrides(settings: Settings, overrides: Sequence[str]) -> Settings:
    """Each override is `key=value`, with a dotted key and a TOML value."""
    changes: dict[str, Any] = {}
    for override in overrides:
        try:
            change = parse_toml(override)
        except ValueError as error:
            raise InputError(f"--set {override}: expected key=value in TOML: {error}") from error
        changes = _overlaid(changes, change)
    return _changed(settings, changes, "--set")


def _overlaid(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _overlaid(base[key], value) if both_tables else value
    return merged


def _changed(settings: Settings, changes: dict[str, Any], source: str) -> Settings:
    known = settings.model_dump()
    try:
        return settings.model_validate(_overlaid(known, changes))
    except ValidationError as error:
        fault = error.errors()[0]
        place, cause = fault["loc"], fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "extra_forbidden":
            for key in place[:-1]:
                known = known[str(key)]
            nearest = difflib.get_close_matches(str(place[-1]), known, n=1, cutoff=0.0)[0]
            cause = f"unknown key; the nearest is {nearest}"
        raise InputError(f"{source}: {'.'.join(map(str, place))}: {cause}") from error
