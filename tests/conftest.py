import gc
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_collection_finish():
    """The collector would search torch, numba and every test's module again and again."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the published networks in ../shared are absent")
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def _private_result_cache(tmp_path_factory):
    """No test, and no process that one starts, touches the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FORMAL_CAS_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.delenv("FORMAL_CAS_CACHE_MB", raising=False)
        yield


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    """The specs of the hand-made systems, by names such as "vertical-safe". Read-only."""
    from tests.support.systems import write_horizontal, write_vertical

    specs = [
        write(tmp_path_factory.mktemp("tiny"), kind)
        for write in (write_vertical, write_horizontal)
        for kind in ("safe", "unsafe")
    ]
    return {spec.stem: spec for spec in specs}
