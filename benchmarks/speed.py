"""Wall time of whole commands, beside the release's in the same run.

    python -m benchmarks.speed [PART ...] [--repeats N] [--threads]

With no part, runs them all, which takes about a quarter of an hour on two cores. The ratio is the
baseline's time over this commit's. Each time is the least of its repeats, which alternate.
No command uses the result cache, and all but `cold` begin with compiled kernels.
"""

import argparse
import json
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.measure import (
    RELEASED_COMMIT,
    ROOT,
    SHARED_SPECS,
    compile_modules,
    measure,
    print_header,
    print_row,
    released_source,
    with_overrides,
)
from formal_cas._threads import usable_cores

DRONE, HORIZONTAL = "proofs/drone.toml", SHARED_SPECS / "horizontal.toml"
ACAS_XU = SHARED_SPECS / "acas-xu.toml"
RANGES = "model.tau=zero", "model.own_speed=[195,205]", "model.intruder_speed=[180,190]"
# A spec and its overrides. A relative path is in the release, so both prove the same networks.
CASES = {
    "cold": (DRONE,),
    "warm": (DRONE,),
    "tightened": (HORIZONTAL, "grid.preset=auto", "grid.tighten=true"),
    "acas-xu": (ACAS_XU,),
    "speed-ranges": (ACAS_XU, *RANGES),
}
LONG_CASES = "tightened", "acas-xu", "speed-ranges"


def verify_and_check(case, source, flags=(), is_cold=False):
    """The seconds of each command, and the verdict's file."""
    spec, *overrides = CASES[case]
    with tempfile.TemporaryDirectory() as scratch:
        folder, kernels = Path(scratch) / "proof", Path(scratch) / "kernels" if is_cold else None
        run = partial(measure, source=source, kernels=kernels)
        options = "--out", folder, "--no-cache", *with_overrides(overrides), *flags
        proved = run("verify", released_source() / spec, *options)
        seconds = {"verify": proved.wall_s, "check": run("check", folder, *flags).wall_s}
        seconds |= {"both": sum(seconds.values()), "verify, CPU": proved.cpu_s}
        return seconds, (folder / "verdict.json").read_bytes()


def print_ratios(label, runs):
    """`runs` has a pair of runs for each repeat: the baseline's, and this commit's."""
    verdicts = [verdict for _, verdict in runs[0]]
    results = ["{verdict}, {min_separation_ft}".format(**json.loads(one)) for one in verdicts]
    result = f"{results[0]}; same bytes" if verdicts[0] == verdicts[1] else " and ".join(results)
    for command in runs[0][0][0]:
        old, new = (min(run[side][0][command] for run in runs) for side in (0, 1))
        print_row(label, command, f"{old:.1f} s", f"{new:.1f} s", f"{old / new:.2f}", result)


def compile_kernels(source):
    """The other cases use the kernels of these."""
    verify_and_check("warm", source)
    with tempfile.TemporaryDirectory() as folder:
        options = "--out", folder, "--no-cache", *with_overrides(["model.tau=zero"])
        measure("verify", ACAS_XU, *options, source=source)
        measure("check", folder, source=source)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(CASES))
    parser.add_argument("--threads", action="store_true", help="also time long cases on one thread")
    parser.add_argument("--repeats", type=int, default=1)
    options = parser.parse_args()
    parts = options.parts or CASES
    if unknown := set(parts) - {*CASES}:
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    sources = released_source(), ROOT
    for source in sources:
        compile_modules(source)
        if {*parts} & {*LONG_CASES}:
            compile_kernels(source)
        elif "warm" in parts:
            verify_and_check("warm", source)
    print_header("part", "command", "baseline", "this", "ratio", "verdict and proved ft")
    for part in parts:
        run = partial(verify_and_check, part, is_cold=part == "cold")
        runs = [list(map(run, sources)) for _ in range(options.repeats)]
        print_ratios(f"{part}: {RELEASED_COMMIT}, and this", runs)
        if options.threads and part in LONG_CASES:
            runs = [(run(ROOT, ("--jobs", 1)), shared) for _, shared in runs]
            print_ratios(f"{part}: one thread, and {usable_cores()}", runs)


if __name__ == "__main__":
    main()
