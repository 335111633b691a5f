import pytest

from formal_cas.problem.spec.loading import load_spec

PLAIN = """\
system = "vertical"

[networks]
files = "nets/pra{prev:02d}.nnet"
inputs = ["h", "own_rate", "tau"]

[model]
delta = 2.0

[model.accel]
DNC = [-10.7334, -8.05]
"""


@pytest.fixture
def plain():
    """The text of a small spec."""
    return PLAIN


@pytest.fixture
def load(tmp_path):
    """Loads text or bytes as a spec file, with overrides."""

    def write_and_load(*overrides, text=PLAIN):
        path = tmp_path / "mes spécs" / "a.toml"
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_spec(path, overrides)

    return write_and_load
