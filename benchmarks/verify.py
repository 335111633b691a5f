"""Time whole commands on the published networks, beside the checker's time for the same proof.

    python -m benchmarks.verify [PART ...] [--out FOLDER] [--cache FOLDER] [--only TEXT]

With no part, runs speed, sweep and decide. The others take from ten minutes to an hour each.
Run it twice on a new install, since the first commands also compile the kernels. The
result cache is empty for every command, unless --cache names one to share among them.
"""

import argparse
import json
import re
import tempfile
from pathlib import Path

from benchmarks.measure import SHARED_SPECS, measure, print_header, print_row, with_overrides

VERTICAL, HORIZONTAL = "vertical-dasc", "horizontal"
ONE_REVERSAL, SENSOR = "pilot.single_reversal=true", "sensor.position_error=0.05"
EQUAL_SPEEDS = "model.intruder_speed=200"
FIRST_PASS = ("grid.refine=off", "limits.seconds=0", "solver.open_queries=0")


def circle(seconds):
    return "initial.tau=0", f"initial.outside_circle={{time={seconds},distance=2000}}"


# Each part has the overrides of all its cases, and then the cases: a spec and more overrides.
PARTS = {
    "speed": ((), [(VERTICAL,), (HORIZONTAL,)]),
    "decide": (
        (),
        [
            (VERTICAL, "model.delta=10"),
            (VERTICAL, "model.delta=12"),
            (VERTICAL, "pilot.delay=2"),
            (VERTICAL, "pilot.delay=3"),
            (VERTICAL, "pilot.delay=3", ONE_REVERSAL),
            (VERTICAL, "grid.preset=coarse"),
            (VERTICAL, "grid.tighten=true"),
            *(("arch-vcas", f"initial.own_rate={rate}") for rate in (-19.5, -22.5, -25.5, -28.5)),
            ("vertical-45",),
        ],
    ),
    "paper-grid": (
        FIRST_PASS,
        [
            (HORIZONTAL,),
            (HORIZONTAL, "model.delta=0.1"),
            (HORIZONTAL, "model.delta=0.2"),
            (HORIZONTAL, "pilot.delay=[1,1]"),
            (HORIZONTAL, EQUAL_SPEEDS),
            (HORIZONTAL, SENSOR),
            (HORIZONTAL, SENSOR, ONE_REVERSAL),
            *((HORIZONTAL, *circle(seconds)) for seconds in (24, 20, 14, 13)),
        ],
    ),
    "hard": (
        (),
        [
            (HORIZONTAL, "model.delta=0.2", "limits.seconds=1000"),
            (VERTICAL, "model.intruder_rate=25", "model.intruder_accel=2"),
            (HORIZONTAL, "model.delta=0.5"),
            (HORIZONTAL, SENSOR),
            (HORIZONTAL, SENSOR, ONE_REVERSAL),
            (HORIZONTAL, "grid.tighten=true"),
            *((HORIZONTAL, *circle(seconds)) for seconds in (12, 11, 10)),
        ],
    ),
    "sweep": None,
    "margin": None,
}
COSTS = ("time", "CPU", "memory")


def run_cases(part, options, out):
    common, cases = PARTS[part]
    checked = part in ("speed", "decide")
    figures = ("verdict", "proved ft", "at τ = 0", "least at samples", "closest real", "cells")
    print_header("spec", "--set", *figures, *COSTS, *(("check", "certificate") * checked))
    for spec, *overrides in cases:
        label = " ".join(overrides)
        if not re.search(options.only, f"{spec} {label}"):
            continue
        folder = out / re.sub(r"[^\w.=-]+", "_", f"{part} {spec} {label}".strip())
        run = measure(
            *("verify", SHARED_SPECS / f"{spec}.toml", "--out", folder),
            *with_overrides([*common, *overrides, *options.set]),
            *caching(options),
        )
        verdict = json.loads((folder / "verdict.json").read_bytes())
        layers = json.loads((folder / "summary.json").read_bytes())["layers"]
        size_mb = sum(file.stat().st_size for file in (folder / "certificate").iterdir()) / 1e6
        checking = (
            (f"{measure('check', folder).wall_s:.1f} s", f"{size_mb:.1f} MB") if checked else ()
        )
        print_row(
            spec,
            label and f"`{label}`",
            verdict["verdict"],
            verdict["min_separation_ft"],
            verdict["separation_at_tau0_ft"],
            layers[-1]["sample_ft"] if verdict["converged_separation_ft"] is not None else None,
            verdict["witness_separation_ft"],
            f"{verdict['cells']:,}",
            run.cost(),
            *checking,
        )


def caching(options):
    return ("--cache", options.cache) if options.cache else ("--no-cache",)


def run_sweep(options, out):
    values = "model.delta=" + ",".join(map(str, range(10)))
    spec = SHARED_SPECS / f"{VERTICAL}.toml"
    run = measure("sweep", spec, "--vary", values, "--out", out / "sweep", *caching(options))
    names = (
        "min_separation_ft",
        "separation_at_tau0_ft",
        "converged_separation_ft",
        "witness_separation_ft",
    )
    print_header("δ", "verdict", "proved ft", "at τ = 0", "converged", "closest real")
    for one in json.loads((out / "sweep/sweep.json").read_bytes())["runs"]:
        print_row(
            one["value"], one["verdict"]["verdict"], *(one["verdict"][name] for name in names)
        )
    print_header("command", *COSTS)
    print_row(f"`sweep --vary {values}`", run.cost())


def run_margin(options):
    spec = SHARED_SPECS / f"{VERTICAL}.toml"
    run = measure("margin", spec, "--vary", "model.delta=0:15", *caching(options))
    print_header("command", "safe up to", "unsafe from", *COSTS)
    found = run.output["safe_up_to"], run.output["unsafe_from"]
    print_row("`margin --vary model.delta=0:15`", *found, run.cost())


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--out", type=Path, help="keep the proof folders here")
    parser.add_argument("--cache", type=Path)
    parser.add_argument("--only", default="", help="a pattern that the cases must match")
    parser.add_argument("--set", action="append", default=[], help="a further override")
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if not SHARED_SPECS.is_dir():
        parser.error(f"the published networks and their specs are not in {SHARED_SPECS.parent}")
    with tempfile.TemporaryDirectory() as scratch:
        out = options.out or Path(scratch)
        for part in options.parts or ("speed", "sweep", "decide"):
            if part == "sweep":
                run_sweep(options, out)
            elif part == "margin":
                run_margin(options)
            else:
                run_cases(part, options, out)


if __name__ == "__main__":
    main()
