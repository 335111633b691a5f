"""Time `table` and `train` for the shipped sets, and compare their alerts with the published sets'.

    python -m benchmarks.synthesis [--sets NAME ...] [--no-train] [--keep FOLDER]

Each command runs as its own process, from the settings under models/. The new networks are compared
with the shipped ones, byte for byte. Alerts are counted on two samples, for the shipped networks
and for the published ones where ../shared holds them: the table's states, which crowd around the
ownship, and a seeded uniform sample of the verifier's domain.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path

import numpy as np

from formal_cas.problem.model.registry import system_for
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.spec.loading import load_spec
from formal_cas.synthesis.dataset import dataset_of
from formal_cas.synthesis.table import read_table

ROOT = Path(__file__).resolve().parents[1]
SETS = ("vertical", "horizontal", "horizontal-robust", "horizontal-steady")
PUBLISHED = {
    "vertical": ROOT.parent / "shared/specs/vertical-dasc.toml",
    "horizontal": ROOT.parent / "shared/specs/horizontal.toml",
}
DOMAIN = {
    "h": (-3000, 3000),
    "own_rate": (-2500 / 60, 2500 / 60),
    "tau": (0, 40),
    "x": (-10000, 40000),
    "y": (-25000, 25000),
    "heading": (-np.pi, np.pi),
}
SAMPLE_STATES = 50_000


def timed(*arguments):
    started = time.perf_counter()
    command = [sys.executable, "-m", "formal_cas", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"formal-cas {arguments[0]} exited with {process.returncode}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(
        f"  {arguments[0]}: {time.perf_counter() - started:.0f} s, "
        f"{usage.ru_utime + usage.ru_stime:.0f} CPU-s, {peak_bytes / 1e9:.2f} GB"
    )


def alerting(spec_path, members, states):
    """The share of states that alert: over all of the set's networks, and over those after COC."""
    spec = load_spec(spec_path)
    networks = NetworkSet(system_for(spec))
    level = np.zeros_like(next(iter(states.values())))
    points = np.stack([states.get(name, level) for name in spec.networks.inputs], axis=1)
    chunks = np.array_split(points, len(points) // 2048 + 1)
    shares = []
    for previous, tau in members:
        network = networks.network(previous, Fraction(tau or 0))
        alerts = sum(np.count_nonzero(network.outputs(chunk).argmax(axis=1)) for chunk in chunks)
        shares.append(alerts / len(points))
    return np.mean(shares), np.mean(shares, where=[member.previous == 0 for member in members])


def compare_alerts(name, table):
    dataset = dataset_of(table, table.settings.training)
    random = np.random.default_rng(0)
    samples = {
        "table's states": dict(zip(dataset.input_names, dataset.inputs.T, strict=True)),
        "uniform sample": {
            n: random.uniform(*DOMAIN[n], SAMPLE_STATES) for n in dataset.input_names
        },
    }
    specs = {"shipped": ROOT / "models" / name / "spec.toml"}
    if PUBLISHED[table.settings.system].exists():
        specs["published"] = PUBLISHED[table.settings.system]
    for sample, states in samples.items():
        for origin, spec in specs.items():
            overall, after_coc = alerting(spec, dataset.members, states)
            print(f"  alerts, {sample}, {origin}: {overall:.1%}; after COC {after_coc:.1%}")


def measure(name, folder, train):
    print(name, flush=True)
    shipped, table = ROOT / "models" / name, folder / f"{name}.npz"
    timed("table", name.split("-")[0], "--settings", shipped / "settings.toml", "--out", table)
    if train:
        timed("train", table, "--out", folder / name, "--restart")
        made = list((folder / name).glob("*.nnet"))
        same = sum(file.read_bytes() == (shipped / file.name).read_bytes() for file in made)
        print(f"  {same} of {len(made)} networks are the shipped ones, byte for byte")
    compare_alerts(name, read_table(table))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    parser.add_argument("--no-train", action="store_true", help="only the tables and the alerts")
    parser.add_argument("--keep", type=Path, help="a folder in which to leave tables and networks")
    options = parser.parse_args()
    for name in options.sets:
        with tempfile.TemporaryDirectory() as scratch:
            measure(name, options.keep or Path(scratch), train=not options.no_train)


if __name__ == "__main__":
    main()
