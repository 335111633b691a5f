"""The positive list of what the obligations cover. A safe verdict on anything else is refused.

The problem's definition can grow without the checker. So a key, an input or a controller is listed
here only once its obligation is written.
"""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from formal_cas.checker.core.advisories.labels import require_controller_covered
from formal_cas.checker.core.advisories.observations import OPERANDS, OPERATIONS
from formal_cas.checker.core.geometries.horizontal import Horizontal
from formal_cas.checker.core.geometries.interface import Geometry
from formal_cas.checker.core.geometries.vertical import Vertical
from formal_cas.checker.rejection import require_covered
from formal_cas.problem.network_set import NetworkSet

GEOMETRIES: dict[str, type[Geometry]] = {"vertical": Vertical, "horizontal": Horizontal}
# No claim about the closed loop rests on these keys, or on any key under them.
NO_CLAIM = ("format", "name", "description", "rules", "grid", "solver", "limits")
# Keys that are covered at any value that the spec's reader accepts, by table.
KEYS = {
    "": "requirements advisories domain networks initial",
    "advisories": "name accel target turn sense preventive",
    "domain": "h own_rate x y range tau entry",
    "networks": "files first_index taus inputs means ranges output",
    "model": "period delta intruder_rate intruder_accel own_speed intruder_speed accel turn "
    "intruder_turn gust turn_lag",
    "pilot": "delay single_reversal",
    "sensor": "position_error dropped",
    "sensor.error": "h own_rate intruder_rate x y heading",
    "intruder": "equipped files",
    "initial": "h own_rate intruder_rate x y heading tau outside_circle",
    "initial.outside_circle": "time distance",
    "property": "separation horizon",
}
# Keys that are covered at these values only.
CHOICES = {
    "system": tuple(GEOMETRIES),
    "units": ("ft", "m"),
    "networks.best": ("max", "min"),
    "networks.lookup": ("nearest", "linear"),
    "networks.tau_rounding": ("down", "nearest"),
    "networks.arithmetic": ("exact", "float32"),
    "model.tau": ("continuous", "integer", "zero"),
    "pilot.response": ("stop_at_target", "full_step"),
    "intruder.coordination": ("none", "ownship_leads"),
    "property.when": ("tau0", "always"),
}
MAX_ADVISORIES = 32  # A strip has one bit for each.
MAX_ERROR = 10**5  # of a sensor; it keeps every view's lengths below 2⁵³ ticks


def check_coverage(networks: NetworkSet) -> None:
    system = networks.system
    for path, value, default in keys_of(system.spec):
        *tables, name = (part for part in path if isinstance(part, str))
        key = ".".join([*tables, name])
        if key in CHOICES:
            require_covered(value in CHOICES[key], f"{key} = {value!r}")
        elif value != default:  # A new key's default must change no behaviour.
            require_covered(name in KEYS.get(".".join(tables), "").split(), key)
    geometry = GEOMETRIES[system.geometry.name]
    for name in system.observations.variables:
        require_covered(name in geometry.inputs, f"the input {name!r}")
    for operation in system.observations.program.operations:
        require_covered(operation.kind in OPERANDS + OPERATIONS, f"the operation {operation.kind}")
    sizes = geometry.is_in_range(system) and len(system.table) <= MAX_ADVISORIES
    sizes &= max(system.sensor_errors) <= MAX_ERROR
    require_covered(sizes and system.position_error <= 1, "a system with numbers this large")
    whole_starts = system.clock.continuous or all(map(system.clock.is_whole, system.clock.start))
    require_covered(whole_starts, "a start between two whole values of τ")
    for controller in {file.controller for one in networks.aircraft for file in one.files.values()}:
        require_controller_covered(controller)


Path = tuple[str | int, ...]


def keys_of(table: BaseModel, path: Path = ()) -> Iterator[tuple[Path, Any, Any]]:
    """Each key of a spec that bears on its claim, with its value and its default.

    A table that may be absent is also a key of its own, with the value "given".
    """
    for name, field in type(table).model_fields.items():
        value, here = getattr(table, name), (*path, name)
        if here[0] in NO_CLAIM:
            continue
        inner = {here: value}
        if isinstance(value, tuple):
            inner = {(*here, number): row for number, row in enumerate(value, 1)}
        inner = {place: one for place, one in inner.items() if isinstance(one, BaseModel)}
        if not inner or not isinstance(field.default, BaseModel):
            yield here, "given" if inner else value, field.default
        for place, one in inner.items():
            yield from keys_of(one, place)
