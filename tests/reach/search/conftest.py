import pytest

from formal_cas._threads import Threads
from formal_cas.reach.search.finder import Finder
from tests.support.systems import write_network


@pytest.fixture
def context_for():
    def context(goal, guide=None, work=500_000):
        return Finder(goal.system, goal.networks, Threads(1)).context(guide, work)

    return context


@pytest.fixture(scope="session")
def disc(tmp_path_factory):
    """A user's system that turns left, too late and too little, for an intruder within 1500 ft."""
    folder = tmp_path_factory.mktemp("disc")
    layers = [([[1, 0, 0], [0, 0, 0]], [0, 0]), ([[0, 0], [-1, 0]], [0, 1500])]
    write_network(folder / "net.nnet", layers, [60000.0, 4.0, 1200.0])
    (folder / "disc.toml").write_text(
        """format = 1
system = "horizontal"
advisories = [{ name = "clear", turn = 0 }, { name = "port", turn = 2, sense = "left" }]
domain = { range = 5000 }
model = { own_speed = [190, 210], intruder_speed = 300 }

[networks]
files = "net.nnet"
taus = [0]
inputs = ["range", "bearing", "own_speed"]
"""
    )
    return folder / "disc.toml"
