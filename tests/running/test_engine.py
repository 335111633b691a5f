import pickle
from pathlib import Path

import pytest

import formal_cas
from formal_cas.running import engine, stored_rounds
from tests.support.commands import FIRST_PASS, files_in, short_spec

TIGHT = "grid={preset='auto', tighten=true}"


@pytest.fixture
def computed(monkeypatch):
    keys, run_round = [], engine.run_round

    def counted(problem, task, *rest):
        done = run_round(problem, task, *rest)
        keys.append(task.key(problem))
        return done

    monkeypatch.setattr(engine, "run_round", counted)
    return keys


def test_the_cache_saves_work_and_damage_only_costs_it(tmp_path, computed, caplog):
    spec, cache = short_spec(tmp_path), tmp_path / "cache"

    def verify(*overrides):
        computed.clear()
        return formal_cas.verify(spec, overrides=[TIGHT, *overrides], cache=cache)

    first = verify()
    assert len(computed) == len(files_in(cache)) > 1
    assert verify() == first
    verify("name=another", "limits.seconds=5000", "limits.memory_gb=9")
    assert computed == []

    entry = min(cache.iterdir())
    entry.write_bytes(entry.read_bytes()[:-1])
    assert verify() == first
    assert len(computed) == 1
    assert "damaged" in caplog.text
    verify()
    assert computed == []


def test_changed_networks_miss_the_cache(tmp_path):
    spec = short_spec(tmp_path)
    assert formal_cas.verify(spec, overrides=[FIRST_PASS]).verdict == "safe"
    short_spec(tmp_path, "unsafe")  # The same file names, with other weights.
    assert formal_cas.verify(spec, overrides=[FIRST_PASS]).verdict == "unknown"


def test_an_interrupted_run_keeps_its_finished_work(tmp_path, computed):
    spec, out = short_spec(tmp_path), tmp_path / "out"
    settings = {"overrides": [TIGHT], "cache": tmp_path / "cache", "jobs": 1, "report": False}

    def interrupt(task, done, total):
        if len(computed) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        formal_cas.verify(spec, out, progress=interrupt, **settings)
    assert computed
    assert not out.exists()
    formal_cas.verify(spec, out, **settings)
    assert len(computed) == len(set(computed))


@pytest.mark.parametrize(
    "override",
    [
        "model.delta=1",
        "pilot.delay=1",
        "networks.arithmetic=float32",
        "networks.best=min",
        "property.when=always",
    ],
)
def test_another_model_misses_the_cache(tmp_path, computed, override):
    spec = short_spec(tmp_path)
    for overrides in ([], [override]):
        formal_cas.verify(spec, overrides=[FIRST_PASS, *overrides], cache=tmp_path / "cache")
    assert len(set(computed)) == 2


def test_no_cache_writes_none(tmp_path, monkeypatch):
    monkeypatch.setenv("FORMAL_CAS_CACHE", str(tmp_path / "cache"))
    formal_cas.verify(short_spec(tmp_path), overrides=[FIRST_PASS], cache=False)
    assert not (tmp_path / "cache").exists()


def test_a_stored_round_can_build_nothing_else(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "made",)

    assert stored_rounds.from_bytes(pickle.dumps(Trap())) is None
    assert not (tmp_path / "made").exists()
