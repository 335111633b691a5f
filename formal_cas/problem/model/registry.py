"""The geometries, by the names that specs give them."""

from formal_cas.problem.model.horizontal.reading import HORIZONTAL, read_horizontal
from formal_cas.problem.model.sensed_domain import with_observations
from formal_cas.problem.model.system import System
from formal_cas.problem.model.vertical.reading import VERTICAL, read_vertical
from formal_cas.problem.spec.schema import Spec

GEOMETRIES = {"vertical": VERTICAL, "horizontal": HORIZONTAL}
_READERS = {"vertical": read_vertical, "horizontal": read_horizontal}


def system_for(spec: Spec) -> System:
    """Raises InputError where the spec makes no sense."""
    if not spec.intruder.equipped:
        keys = "intruder.files", "intruder.coordination"
        spec.refuse_keys(*keys, where="unless intruder.equipped is true")
    return with_observations(_READERS[spec.system](spec))
