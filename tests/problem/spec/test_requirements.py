import json
import tomllib

import pytest

from formal_cas.errors import InputError
from formal_cas.problem.spec.loading import dump_spec


def test_identifiers_are_kept_as_written_and_left_out_where_there_are_none(load):
    names = ["SRS-12", "srs-12", "<b>§ 3.2 & [x]</b>", "x" * 255]
    resolved = dump_spec(load(f"requirements={json.dumps(names)}"))
    assert tomllib.loads(resolved)["requirements"] == names
    assert load().requirements == ()
    assert "requirements" not in dump_spec(load("requirements=[]"))


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("SRS-12", "expected a list"),
        ([12], "expected text"),
        (["a", "a"], "listed twice"),
        (["x" * 256], "limit is 255"),
        ([str(number) for number in range(1001)], "limit is 1000"),
        *(([text], "one line") for text in ("", " ", "a\nb", "\x1b[31m", "a\x85", "a\u2028b")),
    ],
)
def test_what_is_no_list_of_identifiers_is_refused(load, value, cause):
    with pytest.raises(InputError, match=f"requirements: .*{cause}"):
        load(f"requirements={json.dumps(value)}")
