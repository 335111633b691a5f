"""The systems, by the names that specs give them."""

from formal_cas.spec.schema import Spec
from formal_cas.systems.horizontal.system import HorizontalSystem
from formal_cas.systems.system import System
from formal_cas.systems.vertical.system import VerticalSystem

_SYSTEMS: dict[str, type[System]] = {"vertical": VerticalSystem, "horizontal": HorizontalSystem}


def system_for(spec: Spec) -> System:
    return _SYSTEMS[spec.system](spec)
