"""The time that a repair takes, and its price: `python -m benchmarks.repair [CASE ...]`."""

import sys
import tempfile

from benchmarks.measure import SHARED_SPECS, measure, print_header, print_row, with_overrides

CASES = {
    "drone": ("../drone/heading", ["networks.files=heading_weak.onnx"]),
    "vertical-45": ("vertical-45", ["limits.seconds=300"]),
    "vertical-delay-2": ("vertical-dasc", ["pilot.delay=2", "limits.seconds=600"]),
    "horizontal-sensor": ("horizontal", ["sensor.position_error=0.05", "limits.seconds=1800"]),
    "acas-xu-fast-intruder": (
        "acas-xu",
        [
            *("model.tau=zero", "limits.seconds=600"),
            *("model.own_speed=140.4154485909307", "model.intruder_speed=1113.19526"),
        ],
    ),
}


def main(names):
    print_header(
        *("case", "verdict", "wall", "CPU", "memory", "trainings", "advisories kept"),
        *("alerts after COC", "encounters with a reversal"),
    )
    for name in names or CASES:
        spec, overrides = CASES[name]
        with tempfile.TemporaryDirectory() as folder:
            options = "--out", folder, "--no-cache", "--no-report", *with_overrides(overrides)
            run = measure("repair", SHARED_SPECS / f"{spec}.toml", *options)
        price = run.output["price"]
        changes = (
            f"{price['before'][key]:.2%} to {price['after'][key]:.2%}"
            for key in ("alerts_after_coc", "encounters_with_reversal")
        )
        verdict, trainings = run.output["verdict"]["verdict"], run.output["trainings"]
        print_row(name, verdict, run.cost(), trainings, f"{price['kept']:.2%}", *changes)


if __name__ == "__main__":
    main(sys.argv[1:])
