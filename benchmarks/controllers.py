"""Prove a controller of each kind, check each proof, and set our tables beside their networks.

    python -m benchmarks.controllers [--only PATTERN] [--out FOLDER] [--set KEY=VALUE] [--jobs N]

Our two tables are solved first, unless FOLDER has them. They take 1.8 GB of disk, and each of their
proof folders holds a copy. Run it twice on a new install, since the first commands also compile.
"""

import argparse
import re
import tempfile
from pathlib import Path

from benchmarks.measure import ROOT, measure, print_header, print_row, with_overrides

SHARED, MODELS = ROOT.parent / "shared", ROOT / "models"
DRONE = SHARED / "drone/heading.toml"
TIGHTENED = "grid.preset=auto", "grid.tighten=true"
TABLE_AXES = {
    "vertical": ["h", "own_rate", "intruder_rate", "tau"],
    "horizontal": ["range", "bearing", "heading"],
}


def cases(out):
    """By name: the spec and its overrides."""
    found = {
        "tanh": (DRONE, "networks.files=heading_tanh.onnx"),
        "int8": (DRONE, "networks.files=heading_int8.onnx"),
        "stable-baselines3": (MODELS / "sb3-drone/spec.toml",),
        "public table": (SHARED / "networks/horizontal-table/spec.toml",),
    }
    for system, axes in TABLE_AXES.items():
        networks = found[f"{system} networks"] = MODELS / system / "spec.toml", *TIGHTENED
        table = f"networks.files={out / system}.npz", f"networks.inputs={axes}"
        for lookup in ("linear", "nearest"):
            found[f"{system} table, {lookup}"] = *networks, *table, f"networks.lookup={lookup}"
    return found


def run_case(name, spec, overrides, out, jobs):
    system = name.partition(" table,")[0]
    if system in TABLE_AXES and not (table := out / f"{system}.npz").exists():
        measure("table", system, "--settings", MODELS / system / "settings.toml", "--out", table)
    folder = out / re.sub(r"\W+", "-", name)
    settings = *with_overrides(overrides), "--no-cache", "--no-report", *jobs
    run = measure("verify", spec, "--out", folder, *settings)
    figures = (run.output[key] for key in ("verdict", "min_separation", "witness_separation"))
    check = measure("check", folder, *jobs)  # A rejection ends the benchmark.
    print_row(name, *figures, run.output["units"], run.cost(), check.cost())


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--out", type=Path, help="keep the tables and the proof folders here")
    parser.add_argument("--only", default="", help="a pattern that the cases' names must match")
    parser.add_argument("--set", action="append", default=[], help="a further override")
    parser.add_argument("--jobs", help="threads; by default one a core")
    options = parser.parse_args()
    jobs = ("--jobs", options.jobs) if options.jobs else ()
    costs = "time", "CPU", "memory"
    checks = (f"check's {cost}" for cost in costs)
    print_header("controller", "verdict", "proved", "closest real", "unit", *costs, *checks)
    with tempfile.TemporaryDirectory() as scratch:
        out = (options.out or Path(scratch)).resolve()
        for name, (spec, *overrides) in cases(out).items():
            if not re.search(options.only, name):
                continue
            if spec.is_file():
                run_case(name, spec, [*overrides, *options.set], out, jobs)
            else:
                print_row(name, f"skipped: there is no {spec}")


if __name__ == "__main__":
    main()
