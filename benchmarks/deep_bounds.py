"""How tight the bounds are on ACAS Xu's 300 ReLUs, beside back-substitution and plain intervals.

    python -m benchmarks.deep_bounds [--boxes N]

Each method is asked whether one advisory wins all over a box of some cells a side. All three are
written here in numpy, without rounding outward, so that their counts of multiplications compare.
"Sampled" is the share of boxes in which 200 points agree, which no sound method can pass.
"""

import argparse

import numpy as np

from benchmarks.measure import SHARED_SPECS, print_header, print_row
from formal_cas.problem.spec.loading import load_spec
from formal_cas.proof.goal import Goal

CELL_FT, CELL_RADIANS, SPEEDS = 100, np.radians(1.5), (200, 185)


def relaxed(low, high):
    """Which ReLUs are open, and the slope of each one's upper line."""
    is_open = (low < 0) & (high > 0)
    return is_open, np.where(is_open, high / np.where(is_open, high - low, 1), low >= 0)


def values_at(layers, points):
    for layer in layers:
        points = points @ layer.weights.T + layer.biases
        points = np.maximum(points, 0) if layer.relu else points
    return points


def leads_over(layers, centre):
    """The last layer's weights and biases for each rival less the winner at the centre."""
    last, winner = layers[-1], values_at(layers, centre).argmax()
    rivals = np.arange(len(last.biases)) != winner
    return (last.weights - last.weights[winner])[rivals], (last.biases - last.biases[winner])[
        rivals
    ]


def intervals(layers, centre, radius):
    (weights, biases), products = leads_over(layers, centre), 0
    for layer in layers[:-1]:
        products += 2 * len(layer.biases) * np.count_nonzero(radius + abs(centre))
        middle, reach = layer.weights @ centre + layer.biases, abs(layer.weights) @ radius
        low, high = np.maximum(middle - reach, 0), np.maximum(middle + reach, 0)
        centre, radius = (low + high) / 2, (high - low) / 2
    return (weights @ centre + biases + abs(weights) @ radius).max() < 0, products


def zonotope(layers, centre, radius):
    (weights, biases), forms, products = leads_over(layers, centre), np.diag(radius), 0
    for layer in layers[:-1]:
        products += len(layer.biases) * (1 + forms.shape[1]) * np.count_nonzero(forms.any(axis=1))
        centre, forms = layer.weights @ centre + layer.biases, layer.weights @ forms
        reach = abs(forms).sum(axis=1)
        is_open, slope = relaxed(centre - reach, centre + reach)
        added = np.where(is_open, slope * (reach - centre) / 2, 0)
        centre = slope * centre + added
        forms = np.hstack([slope[:, None] * forms, np.diag(added)[:, is_open]])
    return (weights @ centre + biases + abs(weights @ forms).sum(axis=1)).max() < 0, products


def back_substitution(layers, centre, radius):
    """As DeepPoly and CROWN do: each neuron's bound is carried back to the inputs."""
    lines, products = [], 0

    def greatest(weights, biases):
        nonlocal products
        for layer, (upper, offset, lower) in zip(
            layers[len(lines) - 1 :: -1], lines[::-1], strict=False
        ):
            positive = np.maximum(weights, 0)
            weights, biases = (
                positive * upper + (weights - positive) * lower,
                biases + positive @ offset,
            )
            products += len(weights) * np.count_nonzero(upper) * layer.weights.shape[1]
            weights, biases = weights @ layer.weights, biases + weights @ layer.biases
        return biases + weights @ centre + abs(weights) @ radius

    for layer in layers[:-1]:
        low, high = -greatest(-layer.weights, -layer.biases), greatest(layer.weights, layer.biases)
        is_open, slope = relaxed(low, high)
        lines.append(
            (slope, np.where(is_open, -slope * low, 0), np.where(is_open, high > -low, slope))
        )
    return greatest(*leads_over(layers, centre)).max() < 0, products


def sampled(layers, centre, radius):
    points = centre + radius * np.random.default_rng(0).uniform(-1, 1, (200, len(centre)))
    return len(set(values_at(layers, points).argmax(axis=1))) == 1, 0


def boxes(networks, count, cells):
    random = np.random.default_rng(cells)
    for _ in range(count):
        network, range_ft = networks[random.integers(len(networks))], random.uniform(500, 10_000)
        point = [range_ft, *random.uniform(-3, 3, 2), *SPEEDS]
        widths = np.array([CELL_FT, CELL_FT / range_ft, CELL_RADIANS, 0, 0]) * cells
        scales = np.array([float(one.scale) for one in network.inputs])
        offsets = np.array([float(one.offset) for one in network.inputs])
        yield network.layers, point * scales + offsets, abs(widths * scales) / 2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--boxes", type=int, default=400)
    count = parser.parse_args().boxes
    files = Goal(load_spec(SHARED_SPECS / "acas-xu.toml")).networks.files
    networks, sizes = [file.network for file in files.values()], (1, 2, 4, 8)
    print_header("method", *(f"decides {size}³ cells" for size in sizes), "products a box")
    for method in (intervals, zonotope, back_substitution, sampled):
        results = np.array(
            [[method(*box) for box in boxes(networks, count, size)] for size in sizes]
        )
        shares = (f"{share:.0%}" for share in results[:, :, 0].mean(axis=1))
        print_row(method.__name__.replace("_", "-"), *shares, f"{results[:, :, 1].mean():,.0f}")


if __name__ == "__main__":
    main()
