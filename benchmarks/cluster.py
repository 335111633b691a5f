"""Wall time of a sweep and of a range of speeds on two dask workers, beside one in the same run.

    python -m benchmarks.cluster

The scheduler and the workers run on this machine, on its loopback address. Each worker has one
thread, and has loaded its kernels before the clock starts.
"""

import json
import tempfile

from distributed import LocalCluster

from benchmarks.measure import ROOT, SHARED_SPECS, measure, print_header, print_row, with_overrides
from benchmarks.speed import ACAS_XU, RANGES

WARM_UP = "sweep", ROOT / "proofs/drone.toml", "--vary", "model.own_speed=50,51"
CASES = {
    "A sweep of δ, `vertical-dasc`": (
        *("sweep", SHARED_SPECS / "vertical-dasc.toml", "--set", "grid.preset=auto"),
        *("--vary", "model.delta=0,2,4,6,8,10"),
    ),
    "ACAS Xu's ranges of speed": ("verify", ACAS_XU, *with_overrides(RANGES)),
}


def on_workers(count):
    """For each case, its seconds and what it printed."""
    with LocalCluster(
        n_workers=count,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        memory_limit=None,
    ) as cluster:
        assert len(cluster.workers) == count

        def run(arguments):
            with tempfile.TemporaryDirectory() as folder:
                options = "--out", folder, "--no-cache", "--no-report", "--jobs", 1
                done = measure(*arguments, *options, "--scheduler", cluster.scheduler_address)
                return done.wall_s, json.dumps(done.output).replace(folder, "")

        run(WARM_UP)
        return list(map(run, CASES.values()))


def main():
    print_header("work", "one worker", "two workers", "ratio", "same verdicts")
    for name, (one, printed), (two, again) in zip(CASES, on_workers(1), on_workers(2), strict=True):
        print_row(name, f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}", printed == again)


if __name__ == "__main__":
    main()
