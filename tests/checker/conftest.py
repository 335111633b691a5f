import pytest

from tests.checker.folders import write_example


@pytest.fixture
def example(tmp_path):
    return write_example(tmp_path / "example")
