"""With a real scheduler and workers, each a process of its own in a folder of its own."""

import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

import formal_cas
from formal_cas.running import cluster, engine, installation
from tests.support import commands
from tests.support.commands import short_spec

distributed = pytest.importorskip("distributed")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
SETTINGS = {"cache": False, "report": False}


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


class Dask:
    def __init__(self, folders):
        self.address, self._folders, self._processes = free_address(), folders, []
        self.workers = {}

    def start(self, *arguments, files=None):
        """`files` go in the process's folder, where Python finds them before what is installed."""
        folder = self._folders.mktemp("dask")
        for name, text in (files or {}).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text)
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *LOOPBACK],
            cwd=folder,
            env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder)},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self._processes.append(process)
        return process

    def start_worker(self, name, files=None):
        options = "--nthreads=1", "--no-nanny", f"--name={name}"
        self.workers[name] = self.start("worker", self.address, *options, files=files)
        return self.workers[name]

    def wait_for_exactly(self, workers):
        deadline = time.monotonic() + 120
        while len(self.client.nthreads()) != workers:
            assert time.monotonic() < deadline
            time.sleep(0.05)

    def stop(self):
        for process in self._processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    started = Dask(tmp_path_factory)
    try:
        started.start("scheduler", "--port", started.address.rpartition(":")[2])
        started.start_worker("steady")
        with distributed.Client(started.address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=120)
            started.client = client
            yield started
    finally:
        started.stop()


def forbid_local_work(monkeypatch):
    """Returns what went to the cluster."""
    sent, remote = set(), cluster.Cluster.map

    def remotely(self, function, *arguments, **options):
        sent.add(function)
        return remote(self, function, *arguments, **options)

    monkeypatch.setattr(cluster.Cluster, "map", remotely)
    monkeypatch.setattr(engine, "run_round", lambda *_: pytest.fail("a round was run here"))
    return sent


def test_a_sweep_gives_the_same_bytes_as_on_one_machine(dask, tmp_path, monkeypatch):
    arguments = short_spec(tmp_path), "model.delta", [0, 1, 12]
    verdicts = formal_cas.sweep(*arguments, tmp_path / "local", **SETTINGS)
    sent = forbid_local_work(monkeypatch)
    formal_cas.sweep(*arguments, tmp_path / "shared", scheduler=dask.address, **SETTINGS)
    assert sent
    assert {verdict.verdict for verdict in verdicts.values()} == {"safe", "unsafe"}
    local, shared = (commands.files_in(tmp_path / name) for name in ("local", "shared"))
    assert local.keys() == shared.keys()
    for name in local:
        assert local[name] == shared[name] or name.endswith((".jsonl", "manifest.json")), name


def test_a_killed_worker_changes_nothing(dask, tmp_path, monkeypatch):
    spec = short_spec(tmp_path)
    formal_cas.verify(spec, tmp_path / "local", **SETTINGS)
    forbid_local_work(monkeypatch)
    dask.start_worker("second")
    dask.client.wait_for_workers(2, timeout=120)
    workers, killed = dask.client.scheduler_info()["workers"], []

    def kill(task, done, total):
        """Whichever is first at work, or holds a result. No task is sent before the first call."""
        for _ in range(0 if killed else 20):
            processing, held = dask.client.processing(), dask.client.has_what()
            busy = [workers[one]["name"] for one in workers if processing[one] or held[one]]
            if busy:
                killed.append(dask.workers[busy[0]])
                return killed[0].kill()
            time.sleep(0.01)
        return None

    formal_cas.verify(spec, tmp_path / "shared", scheduler=dask.address, progress=kill, **SETTINGS)
    assert killed[0].wait() < 0
    local, shared = (tmp_path / name / "verdict.json" for name in ("local", "shared"))
    assert shared.read_bytes() == local.read_bytes()


def edited_package():
    root = Path(formal_cas.__file__).parent
    files = {str(path.relative_to(root.parent)): path.read_text() for path in root.rglob("*.py")}
    files["formal_cas/errors.py"] += "# edited\n"
    return files


@pytest.mark.parametrize(
    ("files", "named"),
    [
        ({"numba-0.1.dist-info/METADATA": "Name: numba\nVersion: 0.1\n"}, "numba is 0.1 there"),
        ({"formal_cas/__init__.py": ""}, "formal-cas is missing or of another version"),
        (edited_package(), "formal-cas source is"),
    ],
    ids=["library", "absent", "source"],
)
def test_a_worker_that_differs_is_named_before_work_is_sent(
    dask, tmp_path, monkeypatch, files, named
):
    monkeypatch.setattr(distributed.Client, "submit", lambda *_, **__: pytest.fail("work was sent"))
    dask.wait_for_exactly(1)
    steady, odd = dask.client.nthreads().keys(), dask.start_worker("odd", files)
    try:
        dask.wait_for_exactly(2)
        (address,) = dask.client.nthreads().keys() - steady
        options = "--out", tmp_path / "out", "--scheduler", dask.address
        ran = commands.formal_cas("verify", short_spec(tmp_path), *options)
    finally:
        odd.kill()
        dask.wait_for_exactly(1)
    assert ran.code == 4
    assert f"on the worker {address}, {named}" in ran.err


def test_a_scheduler_that_differs_is_named(dask, tmp_path, monkeypatch):
    monkeypatch.setitem(installation.installed(), "Python", "3.0")
    with pytest.raises(formal_cas.ToolError, match=r"scheduler, Python is 3\.\d+ there and 3\.0"):
        formal_cas.verify(short_spec(tmp_path), scheduler=dask.address, **SETTINGS)


def test_a_worker_that_was_not_asked_compares_in_the_task(dask, monkeypatch):
    with cluster.connect(dask.address, print) as connected:
        assert list(connected.map(abs, [-1, 2])) == [1, 2]
        monkeypatch.setitem(installation.installed(), "numpy", "0.1")
        with pytest.raises(formal_cas.ToolError, match=r"joined during the run, numpy is"):
            list(connected.map(abs, [-1]))


def test_a_lost_scheduler_is_one_message_and_no_traceback(tmp_path_factory, tmp_path):
    own = Dask(tmp_path_factory)
    scheduler = own.start("scheduler", "--port", own.address.rpartition(":")[2])
    try:
        distributed.Client(own.address, timeout=120, set_as_default=False).close()
        options = "--out", tmp_path / "out", "--scheduler", own.address, "--no-cache"
        command = [*commands.COMMAND, "verify", short_spec(tmp_path), *options]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            assert "has no worker" in process.stderr.readline()
            scheduler.kill()
            errors = process.stderr.read()
    finally:
        own.stop()
    assert (process.returncode, len(errors.splitlines())) == (4, 1), errors
    assert "the cluster failed" in errors


def test_gurobi_need_not_be_everywhere_but_must_agree():
    assert not installation.differences({"gurobipy": "13"}, {})
    assert installation.differences({"gurobipy": "13"}, {"gurobipy": "14"})
    assert installation.differences({"onnx": "1"}, {}) == "onnx is missing there and 1 here"


@pytest.mark.parametrize("address", ["", "127.0.0.1", "tcp://127.0.0.1:99999", None])
def test_a_bad_or_silent_address_is_bad_input(tmp_path, monkeypatch, address):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:  # Ours, and not listening.
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}" if address is None else address
        options = ["--out", tmp_path / "out", "--scheduler", address]
        ran = commands.formal_cas("verify", short_spec(tmp_path), *options)
    assert (ran.code, len(ran.err.splitlines())) == (2, 1)
    assert "--scheduler" in ran.err
