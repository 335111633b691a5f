from pathlib import Path

import pytest

from formal_cas.errors import InputError
from formal_cas.problem.replay.record import exact
from formal_cas.report.reading.files import damage_in


def test_a_flaw_in_an_encounter_is_bad_input():
    with pytest.raises(InputError, match="turn is not a number"), damage_in(Path("proof")):
        exact({"turn": "left"}, "turn")
