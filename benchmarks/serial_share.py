"""How much of a proof's CPU time threads could share, and the speed-up that this predicts.

    python -m benchmarks.serial_share SPEC [KEY=VALUE ...]

The proof is cut into tasks as for 16 threads, and they are run and timed one after another. The
prediction deals those tasks to the first free core, in order. It is an upper bound, since it takes
no account of Python's lock. Imports, compiling and the report are left out.
"""

import heapq
import sys
import time
from unittest.mock import patch

import formal_cas
from benchmarks.measure import ROOT, print_header, print_row
from formal_cas._threads import Threads

CORES = 2, 16


def shared_batches(prove):
    """The CPU seconds of `prove`, and of each task in each batch that threads would share."""
    batches, is_inside = [], False

    def timed(threads, function, items, keys=None):
        nonlocal is_inside
        items = list(items)
        if is_inside or (keys is not None and not threads.task_size(keys, len(items))):
            return list(map(function, items))
        results, is_inside = [], True
        batches.append([])
        try:
            for item in items:
                began = time.process_time()
                results.append(function(item))
                batches[-1].append(time.process_time() - began)
        finally:
            is_inside = False
        return results

    began = time.process_time()
    with patch.multiple(Threads, map=timed, share=timed):
        prove()
    return time.process_time() - began, batches


def seconds_on(cores, tasks):
    ends = [0.0] * cores
    for task in tasks:
        heapq.heapreplace(ends, ends[0] + task)
    return max(ends)


def main(spec, *overrides):
    def prove():
        formal_cas.verify(spec, overrides=overrides, jobs=max(CORES), cache=False)

    formal_cas.verify(ROOT / "proofs/drone.toml", cache=False)  # This loads the kernels.
    total, batches = shared_batches(prove)
    serial = total - sum(map(sum, batches))
    predicted = (serial + sum(seconds_on(cores, one) for one in batches) for cores in CORES)
    print_header("spec", "CPU", "serial share", *(f"speed-up on {cores} cores" for cores in CORES))
    speed_ups = (f"{total / seconds:.2f}" for seconds in predicted)
    print_row(" ".join([spec, *overrides]), f"{total:.1f} s", f"{serial / total:.0%}", *speed_ups)


if __name__ == "__main__":
    main(*sys.argv[1:])
