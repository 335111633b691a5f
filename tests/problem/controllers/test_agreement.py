"""Whatever the reader accepts is the function that onnxruntime computes."""

from collections import Counter
from contextlib import suppress

import numpy as np
import pytest
from onnxruntime.capi import onnxruntime_pybind11_state as runtime

from formal_cas.problem.controllers.arithmetic import EXACT, FLOAT32
from formal_cas.problem.controllers.onnx.runtime import NotComparedError, compare
from tests.problem.controllers.agreement import (
    POINTS,
    assert_runs_alike,
    read_or_refused,
    verifiers_neurons,
)
from tests.problem.controllers.generated import Graph, mutate
from tests.problem.controllers.graphs import RELU, X, model, op, runtime_outputs

# onnxruntime lacks the oldest and newest opsets and some float64 kernels, and it checks types.
NOT_RUN = (
    runtime.Fail,
    runtime.InvalidArgument,
    runtime.InvalidGraph,
    runtime.NotImplemented,
    runtime.RuntimeException,
)


def outcome(seed, path, changes):
    random = np.random.default_rng(seed)
    graph = Graph(random)
    for _ in range(changes):
        mutate(graph.proto, random)
    path.write_bytes(graph.proto.SerializeToString())
    arithmetic = FLOAT32 if random.random() < 0.4 else EXACT
    best = "min" if changes and random.random() < 0.1 else graph.best
    if (loaded := read_or_refused(path, best=best, arithmetic=arithmetic)) is None:
        return "refused"
    with suppress(NotComparedError):
        compare(loaded, loaded.onnx)  # It never fails on a right reading.
    try:
        results = runtime_outputs(graph.proto, POINTS)
    except NOT_RUN:
        return "read"
    assert_runs_alike(loaded.network, graph.proto, results)
    return "read and run"


@pytest.mark.parametrize(
    ("changes", "count", "least"),
    [(0, 200, {"read and run": 110}), (1, 400, {"read and run": 50, "refused": 100})],
)
def test_generated_graphs(tmp_path, changes, count, least):
    outcomes = Counter()
    for seed in range(count):
        try:
            outcomes[outcome([changes, seed], tmp_path / "a.onnx", changes)] += 1
        except AssertionError as error:
            error.add_note(f"The seed is {[changes, seed]}.")
            raise
    assert outcomes >= Counter(least)


HIDDEN, RAMP = op("Gemm", X, [[1.0, -1.0], [0.0, 0.0], [0.0, 0.0]]), np.arange(18.0).reshape(2, 9)


@pytest.mark.parametrize(
    ("shape", "steps", "slope"),
    [
        ([1, 3], [op("Gemm", X, RAMP, alpha=0.3)], 2),
        ([1, 3], [op("Gemm", X, RAMP, [5.0], alpha=-3.0)], -2),
        ([1, 3], [op("Gemm", X, RAMP, RAMP[0], alpha=0.5)], 2 * 0.5 + 1),
        ([1, 3], [op("Mul", X, 1.0), RELU, op("Gemm", X, RAMP)], 2),
        ([3], [op("Gemm", X, RAMP)], 2),
    ],
    ids=["alpha", "alpha and one bias", "alpha and biases", "an idle step", "one axis"],
)
def test_layers_and_outputs_are_those_of_format_1(tmp_path, shape, steps, slope):
    """Stored exclusions name these neurons, and their multipliers fit outputs of this scale."""
    (tmp_path / "a.onnx").write_bytes(model(shape, [HIDDEN, RELU, *steps]).SerializeToString())
    network = read_or_refused(tmp_path / "a.onnx").network
    assert verifiers_neurons(network, [2, 0, 0]) == [[2, -2], list(slope * RAMP[0])]


NNET = ["2,3,9,9", "3,2,9", "0", "-1,-2,-inf", "1,2,3", "0.1,0,1,5", "2,3,-4,2"]
NNET += ["1,.5,-1", "-1,2.,3e-1", "0.25", "0", *(f"{i},-0.{i}" for i in range(9)), *"123456789"]
VALUES = ["0", "-1", "2", "1e999", "1e-999", "inf", "-Infinity", "nan", "", " ", "x", "1 2", "//"]


def test_a_changed_nnet_file_is_read_or_refused_cleanly(tmp_path):
    path, random, read = tmp_path / "a.nnet", np.random.default_rng(0), 0
    for _ in range(500):
        rows = [row.split(",") for row in NNET]
        if random.random() < 0.1:
            rows[3:7] = [["0"] for _ in range(4)]
        row = rows[random.integers(9 if random.random() < 0.8 else len(rows))]
        start = random.integers(len(row) + 1)
        row[start : start + random.integers(2)] = random.choice(VALUES, random.integers(3))
        path.write_text("".join(",".join(row) + "\n" for row in rows))
        read += read_or_refused(path) is not None
    assert 100 < read < 400
