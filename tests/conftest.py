from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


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
