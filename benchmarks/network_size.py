"""How a proof's time and memory grow with a network's width and depth, and whether limits hold.

    python -m benchmarks.network_size [WIDTHxDEPTH ...] [--set KEY=VALUE ...]

Each network is the shipped drone's, padded with neurons that change no score. The extra neurons
have random weights among themselves, so the bounds and the solvers must work through them. The
first row is the drone as shipped, for a baseline.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from benchmarks.measure import ROOT, measure, print_header, print_row, with_overrides
from formal_cas.problem.controllers.loading import load_network
from formal_cas.problem.controllers.network import Layer

DRONE = ROOT / "proofs/drone.toml"
SIZES = ("64x2", "64x5", "128x5", "256x5", "512x5", "512x10", "512x20")


def padded(layers, width, depth, random):
    """Hidden layers are added after the last one. They pass on its values, none below 0."""
    *hidden, last = layers
    kept = len(hidden[-1].biases)
    hidden += [Layer(np.eye(kept), np.zeros(kept), True)] * (depth - len(hidden))
    wide, columns = [], hidden[0].weights.shape[1]
    for layer in (*hidden, last):
        rows = width if layer.relu else len(layer.biases)
        weights = random.normal(0, columns**-0.5, (rows, columns))
        biases, (used_rows, used_columns) = np.zeros(rows), layer.weights.shape
        weights[:used_rows] = 0
        weights[:used_rows, :used_columns], biases[:used_rows] = layer.weights, layer.biases
        wide.append(Layer(weights, biases, layer.relu))
        columns = rows
    return wide


def write_onnx(path, layers):
    nodes, tensors, value = [], [], "inputs"
    for at, layer in enumerate(layers):
        for name, array in ((f"w{at}", layer.weights), (f"b{at}", layer.biases)):
            tensors.append(numpy_helper.from_array(array.astype(np.float32), name))
        nodes.append(helper.make_node("Gemm", [value, f"w{at}", f"b{at}"], [f"z{at}"], transB=1))
        value = f"z{at}"
        if layer.relu:
            nodes.append(helper.make_node("Relu", [value], [value := f"y{at}"]))
    ends = (("inputs", layers[0].weights.shape[1]), (value, len(layers[-1].biases)))
    first, last = (
        helper.make_tensor_value_info(n, TensorProto.FLOAT, [1, size]) for n, size in ends
    )
    graph = helper.make_graph(nodes, "padded", [first], [last], tensors)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    path.write_bytes(model.SerializeToString())


def write_padded(folder, width, depth):
    """Gives the overrides that make the drone's spec use them."""
    for path in sorted((ROOT / "models/drone").glob("prev*.nnet")):
        network = load_network(path).network
        layers = padded(network.layers, width, depth, np.random.default_rng(0))
        write_onnx(folder / f"{path.stem}.onnx", layers)
    return [
        f"networks.files='{(folder / 'prev{prev}.onnx').as_posix()}'",
        f"networks.means={[float(one.mean) for one in network.inputs]}",
        f"networks.ranges={[float(one.spread) for one in network.inputs]}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sizes", nargs="*", default=SIZES)
    parser.add_argument("--set", action="append", default=[], dest="overrides")
    options = parser.parse_args()
    print_header("network", "verdict", "cross-checked", "wall", "CPU", "peak memory")
    for size in ("as shipped", *options.sizes):
        with tempfile.TemporaryDirectory() as name:
            folder, overrides = Path(name), list(options.overrides)
            if size != "as shipped":
                overrides += write_padded(folder, *map(int, size.split("x")))
            flags = "--out", folder / "proof", "--no-cache", "--no-report"
            run = measure("verify", DRONE, *flags, *with_overrides(overrides))
            print_row(
                size, run.output["verdict"], run.output["queries"]["cross_checked"], run.cost()
            )


if __name__ == "__main__":
    main()
