"""A system's table of advisories, whether a spec gives it or the geometry's own is taken."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from formal_cas.problem.model.axes import Interval
from formal_cas.problem.spec import schema
from formal_cas.problem.spec.values import exact


@dataclass(frozen=True)
class Advisory:
    name: str
    control: Interval  # the ownship's accelerations or turn rates, δ included
    sense: int  # up or left is 1, down or right is -1, and none is 0
    preventive: bool
    target: Fraction | None
    direction: int  # 1 if the target is met from below, -1 if from above, 0 with no target


class TableRules(NamedTuple):
    """What a geometry asks of a table."""

    control: str  # its key
    limit: int  # on the control's size, times the period
    senses: Mapping[str, int]
    foreign_keys: tuple[str, ...]
    built_in: Sequence[Mapping[str, Any]]  # as a spec would write it


def read_table(spec: schema.Spec, rules: TableRules) -> tuple[Advisory, ...]:
    changed = getattr(spec.model, rules.control)
    if changed and spec.advisories:
        spec.refuse(f"model.{rules.control}", "does not go with [[advisories]]; give it there")
    rows = spec.advisories or [schema.Advisory.model_validate(row) for row in rules.built_in]
    names = [row.name for row in rows]
    for name in changed:
        if name not in names:
            spec.refuse(f"model.{rules.control}.{name}", f"is none of {', '.join(names)}")
    for place, name in enumerate(names):
        if name.casefold() in map(str.casefold, names[:place]):
            spec.refuse("advisories", f"two are named {name!r}, letter case aside")
    if rows[0].sense:
        spec.refuse("advisories", f"{names[0]} is the first, clear of conflict, and has no sense")
    return tuple(
        _advisory(spec, rules, row, changed.get(row.name, getattr(row, rules.control)))
        for row in rows
    )


def _advisory(spec: schema.Spec, rules: TableRules, row: schema.Advisory, given: Any) -> Advisory:
    def require(holds: object, cause: str) -> None:
        if not holds:
            spec.refuse("advisories", f"{row.name}: {cause}")

    for key in rules.foreign_keys:
        require(getattr(row, key) is None, f"{key} has no meaning for the {spec.system} system")
    require(given, f"{rules.control} is required")
    require(row.sense in (None, *rules.senses), f"its sense must be {' or '.join(rules.senses)}")
    low, high = map(Fraction, given)
    delta, sign = Fraction(spec.model.delta), (low > 0) - (high < 0)
    sense = rules.senses[row.sense] if row.sense else 0
    require(
        sense * sign >= 0 or not spec.advisories,
        f"its {rules.control} is against its sense, {row.sense}; "
        f"{next(iter(rules.senses))} is positive",
    )
    limit = rules.limit / Fraction(spec.model.period)
    if max(-low, high) + delta > limit:
        spec.refuse(
            "model.delta" if delta or not spec.advisories else "advisories",
            f"with δ, the {rules.control} of {row.name} must stay within ±{float(limit):g}",
        )
    target = None if row.target is None else exact(row.target)
    direction = 0 if target is None else sense or sign
    require(target is None or direction, "a target needs a sense, or an accel of one sign")
    return Advisory(row.name, (low - delta, high + delta), sense, row.preventive, target, direction)
