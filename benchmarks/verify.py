"""Time whole commands on the published networks, beside the checker's time for the same proof.

    python -m benchmarks.verify [PART ...] [--out FOLDER] [--only PATTERN]

With no part, runs speed and vertical. Run it twice on a new install,
since the first commands also compile the kernels. No command uses the result cache.
"""

import argparse
import json
import re
import tempfile
from pathlib import Path

from benchmarks.measure import (
    ROOT,
    SHARED_SPECS,
    measure,
    print_header,
    print_row,
    with_overrides,
)

VERTICAL, HORIZONTAL, ACAS_XU = "vertical-dasc", "horizontal", "acas-xu"
AUTO, TIGHTEN, FLOAT32 = "grid.preset=auto", "grid.tighten=true", "networks.arithmetic=float32"
ONE_REVERSAL, SENSOR = "pilot.single_reversal=true", "sensor.position_error=0.05"
DRONE, DRONE_BY_HEADING = "../shared/drone/spec", "../shared/drone/heading"
TEN_HERTZ, LEADS = "model.period=0.1", "intruder.coordination=ownship_leads"
IN_PLANE, FOUR_GB = "model.tau=zero", "limits.memory_gb=4"


def circle(seconds):
    return "initial.tau=0", f"initial.outside_circle={{time={seconds},distance=2000}}"


def speeds(own, intruder):
    return f"model.own_speed={own}", f"model.intruder_speed={intruder}"


# Each part has the overrides of all its cases, and then the cases: a spec and more overrides.
PARTS = {
    "speed": (
        (AUTO, FOUR_GB),
        [(HORIZONTAL,), (HORIZONTAL, TIGHTEN), (VERTICAL,), (VERTICAL, TIGHTEN)],
    ),
    "vertical": (
        (AUTO, FOUR_GB),
        [
            (VERTICAL, "model.delta=10"),
            (VERTICAL, "model.delta=12"),
            (VERTICAL, "pilot.delay=[2,2]"),
            (VERTICAL, "pilot.delay=2"),
            (VERTICAL, "pilot.delay=3", ONE_REVERSAL),
            (VERTICAL, "model.intruder_rate=25", "model.intruder_accel=2"),
            *(("arch-vcas", f"initial.own_rate={rate}") for rate in (-19.5, -22.5, -25.5, -28.5)),
            ("vertical-45",),
        ],
    ),
    "horizontal": (
        (AUTO, FOUR_GB),
        [
            (HORIZONTAL, "model.delta=0.2"),
            (HORIZONTAL, "model.delta=0.5"),
            (HORIZONTAL, SENSOR),
            (HORIZONTAL, *circle(10)),
            ("proofs/horizontal-sensor",),
            ("proofs/horizontal-sensor-single-reversal",),
            ("proofs/horizontal-steady",),
        ],
    ),
    "float32": (
        (AUTO, FLOAT32),
        [(HORIZONTAL,), (HORIZONTAL, TIGHTEN), (VERTICAL, TIGHTEN), (ACAS_XU, IN_PLANE)],
    ),
    "acas-xu": (
        (),
        [
            (ACAS_XU, IN_PLANE),
            (ACAS_XU,),
            (ACAS_XU, IN_PLANE, *speeds(700, 600)),
            (ACAS_XU, IN_PLANE, TIGHTEN, "limits.seconds=560"),
            (ACAS_XU, IN_PLANE, *speeds("[195,205]", "[180,190]")),
            (ACAS_XU, IN_PLANE, *speeds(140.4154485909307, 1113.19526)),
            (ACAS_XU, IN_PLANE, *speeds(881.5515816989571, 1199.91375356)),
            (ACAS_XU, *speeds(964.0586611224201, 1198.4375), "limits.seconds=1100"),
        ],
    ),
    "drone": (
        (FOUR_GB,),
        [
            (DRONE,),
            (DRONE, TEN_HERTZ),
            (DRONE, FLOAT32),
            (DRONE, TIGHTEN, "limits.seconds=170"),
            (DRONE, "pilot.delay=0.6", "limits.seconds=180"),
            (DRONE, TEN_HERTZ, "pilot.delay=1"),
            (DRONE_BY_HEADING, "networks.files=heading_weak.onnx"),
        ],
    ),
    "disturbances": (
        (),
        [
            (DRONE, "model.intruder_turn=[-2,2]", "limits.seconds=180"),
            (DRONE, "sensor.error={x=3,y=3,heading=2}", "model.gust=1", "sensor.dropped=1"),
            (DRONE, "model.turn_lag=1", "limits.seconds=300"),
        ],
    ),
    "pairs": (
        ("intruder.equipped=true",),
        [
            (DRONE, "limits.seconds=180"),
            (VERTICAL, AUTO, "limits.seconds=60"),
            (ACAS_XU, IN_PLANE, *speeds(1100, 1120), "limits.seconds=120"),
            (ACAS_XU, IN_PLANE, "limits.seconds=300"),
            (ACAS_XU, IN_PLANE, LEADS, "limits.seconds=300"),
            (ACAS_XU, IN_PLANE, *speeds(1100, 1120), LEADS, "limits.seconds=1200"),
            (VERTICAL, AUTO, LEADS, "limits.seconds=1200"),
        ],
    ),
    "paper-grid": (
        (),
        [
            *((VERTICAL, f"model.delta={delta}") for delta in (0, 5, 9, 10)),
            (VERTICAL, "pilot.delay=3", ONE_REVERSAL),
            (VERTICAL, "grid.preset=coarse"),
            ("arch-vcas", "initial.own_rate=-19.5"),
            (HORIZONTAL,),
            (HORIZONTAL, "model.delta=0.1"),
            (HORIZONTAL, "model.delta=0.2"),
        ],
    ),
    "margin": None,
    "map": None,
}
COSTS = ("time", "CPU", "memory")
FIGURES = {
    "verdict": "verdict",
    "proved": "min_separation",
    "at τ = 0, ft": "separation_at_tau0_ft",
    "converged, ft": "converged_separation_ft",
    "closest real": "witness_separation",
}
MAP_SPEEDS = "100,320,540,760,980,1200"


def spec_file(name):
    return (ROOT if "/" in name else SHARED_SPECS) / f"{name}.toml"


def run_case(spec, overrides, folder):
    arguments = "verify", spec, "--out", folder, *with_overrides(overrides), "--no-cache"
    run = measure(*arguments)
    verdict = json.loads((folder / "verdict.json").read_bytes())
    size_mb = sum(file.stat().st_size for file in (folder / "certificate").iterdir()) / 1e6
    check_s = measure("check", folder).wall_s
    figures = (verdict[field] for field in FIGURES.values())
    return *figures, run.cost(), f"{check_s:.1f} s", f"{size_mb:.1f} MB"


def run_cases(part, options, out):
    common, cases = PARTS[part]
    print_header("spec", "--set", *FIGURES, *COSTS, "check", "certificate")
    for spec, *overrides in cases:
        label = " ".join(overrides)
        if not re.search(options.only, f"{spec} {label}".strip()):
            continue
        folder = out / re.sub(r"[^\w.=-]+", "_", f"{part} {spec} {label}".strip())
        every = [*common, *overrides, *options.set]
        print_row(spec, label, *run_case(spec_file(spec), every, folder))


def run_margin(options):
    print_header("spec", "--vary", "safe up to", "unsafe from", *COSTS)
    for spec, values, step in ((VERTICAL, "0:15", 0.25), (HORIZONTAL, "0:2", 0.1)):
        if re.search(options.only, spec):
            varied = "--vary", f"model.delta={values}", "--resolution", step
            overrides = with_overrides([AUTO, FOUR_GB, "limits.seconds=1200", *options.set])
            run = measure("margin", spec_file(spec), *varied, *overrides, "--no-cache")
            found = run.output["safe_up_to"], run.output["unsafe_from"]
            print_row(spec, varied[1], *found, run.cost())


def run_map(options, out):
    varied = [word for key in speeds(MAP_SPEEDS, MAP_SPEEDS) for word in ("--vary", key)]
    overrides = with_overrides(
        [IN_PLANE, "limits.seconds=150", "solver.cross_check=5", *options.set]
    )
    run = measure(
        "sweep", spec_file(ACAS_XU), *varied, *overrides, "--out", out / "map", "--no-cache"
    )
    verdicts = [one["verdict"]["verdict"] for one in run.output["runs"]]
    answers = ("safe", "unsafe", "unknown")
    checks = [measure("check", out / "map" / one["folder"]) for one in run.output["runs"]]
    print_header(*answers, *COSTS, "folders checked", "check")
    check_s = f"{sum(one.wall_s for one in checks):.0f} s"
    print_row(*map(verdicts.count, answers), run.cost(), len(checks), check_s)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--out", type=Path, help="keep the proof folders here")
    parser.add_argument("--only", default="", help="a pattern that the cases must match")
    parser.add_argument("--set", action="append", default=[], help="a further override")
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if not SHARED_SPECS.is_dir():
        parser.error(f"the published networks and their specs are not in {SHARED_SPECS.parent}")
    with tempfile.TemporaryDirectory() as scratch:
        out = options.out or Path(scratch)
        for part in options.parts or ("speed", "vertical"):
            if part == "map":
                run_map(options, out)
            elif part == "margin":
                run_margin(options)
            else:
                run_cases(part, options, out)


if __name__ == "__main__":
    main()
