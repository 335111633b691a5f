"""Lengths are in the spec's own unit, except in stored fields whose names end in `_ft`."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from formal_cas.problem.spec.schema import Domain, Spec

METRES_A_FOOT = Fraction("0.3048")
_FEET = {"ft": Fraction(1), "m": 1 / METRES_A_FOOT}


def to_feet(length: Fraction, units: str) -> Fraction:
    return length * _FEET[units]


def from_feet(feet: Fraction, units: str) -> Fraction:
    return feet / _FEET[units]


def require_own_values(spec: Spec, *keys: str) -> None:
    """The built-in values are in feet, so a spec in another unit gives these keys itself."""
    for key in ("advisories", "property.separation", *keys) if spec.units != "ft" else ():
        *tables, name = key.split(".")
        table = getattr(spec, tables[0]) if tables else spec
        if table is None or name not in table.model_fields_set:
            spec.refuse(key, f'is required with units = "{spec.units}", as its default is in feet')


def domain_of(spec: Spec, built_in: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of [domain]. One that is left out has the built-in system's value."""
    entry = from_feet(Fraction(built_in["entry"]), spec.units)
    return {**built_in, "entry": entry, **(spec.domain or Domain()).model_dump(exclude_none=True)}
