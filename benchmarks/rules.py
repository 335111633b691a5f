"""VNN-COMP's ACAS Xu benchmark: `formal-cas vnnlib`, with and without solvers, beside Marabou.

    python -m benchmarks.rules [--folder FOLDER] [--jobs N] [--sample N] [--seconds S] [--no-check]

The folder has the benchmark and `results.csv`, its published answers. Marabou (`pip install
--no-deps maraboupy==2.0.0`) gets a seeded sample, and is left out if it is absent. Exits 1 if an
answer is wrong, if onnxruntime does not confirm a point, or if the checker rejects a folder.
"""

import argparse
import csv
import random
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import onnxruntime

import formal_cas
from benchmarks.measure import ROOT, measure, print_header, print_row
from benchmarks.queries import ask_marabou
from formal_cas.problem.controllers.loading import load_network
from formal_cas.problem.rules.vnnlib import read_property
from formal_cas.queries.query import LinearQuery

PIECES = ("judged", "by_bounds", "by_point", "by_milp", "by_z3")


def cases_of(folder, result):
    path, loaded = folder / result["property"], load_network(folder / result["network"])
    return read_property(path.read_bytes(), path, loaded).rule.cases


def onnxruntime_confirms(folder, result):
    """Its outputs at the point, rounded to float32, meet some case with no tolerance."""
    session = onnxruntime.InferenceSession(folder / result["network"])
    [given], point = session.get_inputs(), result["inputs"]
    outputs = session.run(None, {given.name: np.float32(point).reshape(given.shape)})[0].ravel()
    return any(
        all(float(low) <= x <= float(high) for x, (low, high) in zip(point, case.box, strict=True))
        and all(np.array(c, float) @ outputs + float(d) >= 0 for c, d, _ in case.comparisons)
        for case in cases_of(folder, result)
    )


def whole_list(folder, answers, *options):
    """Prints a row. Returns the results, and the count of faults."""
    run = measure("vnnlib", "--instances", folder / "instances.csv", *options)
    results = run.output["results"]
    decided = [one for one in results if one["result"] != "unknown"]
    right = sum(one["result"] == answers[one["network"], one["property"]] for one in decided)
    points = [onnxruntime_confirms(folder, one) for one in results if one["result"] == "sat"]
    print_row(
        "no solver" if "bounds" in options else "all",
        f"{right} of {len(results)}",
        f"{sum(points)} of {len(points)}",
        run.cost(),
        f"{max(one['seconds'] for one in results):.1f} s",
        *(f"{sum(one['pieces'][kind] for one in results):,}" for kind in PIECES),
    )
    return results, len(decided) - right + points.count(False)


def checked(results, out):
    """Prints the times to find and to check, in one process. Returns the count of faults."""
    pairs = list(zip(results, sorted(out.iterdir()), strict=True))
    print_header("answer", "accepted", "to find", "to check", "slowest", "slower than to find")
    faults = 0
    for answer, verdict in (("unsat", "holds"), ("sat", "broken")):
        folders, times = [(one, path) for one, path in pairs if one["result"] == answer], []
        for one, path in folders[:1] + folders:  # The first check also loads the kernels.
            began = time.perf_counter()
            try:
                faults += formal_cas.check(path, jobs=1).verdict != verdict
            except formal_cas.Rejected as rejected:
                print(f"The checker rejects {path.name}: {rejected}")
                return 1
            times.append((one["seconds"], time.perf_counter() - began))
        found, checks = np.reshape(times[1:], (-1, 2)).T
        seconds = (f"{value:.1f} s" for value in (found.sum(), checks.sum(), checks.max(initial=0)))
        print_row(answer, len(checks), *seconds, int((checks > found).sum()))
    return faults


def beside_marabou(folder, results, count, seconds):
    print_header("network", "property", "answer", "formal-cas, CPU", "Marabou", "its CPU")
    first = results[0]
    formal_cas.vnnlib(folder / first["network"], folder / first["property"])  # loads the kernels
    for one in random.Random(0).sample(results, count):
        began = time.process_time()
        ours = formal_cas.vnnlib(folder / one["network"], folder / one["property"]).result
        our_seconds, theirs, began = time.process_time() - began, "unsat", time.process_time()
        for case in cases_of(folder, one):
            found = ask_marabou(LinearQuery(case.controller, case.box, case.comparisons), seconds)
            if found is not False:
                theirs = "sat" if found else "timed out"
                break
        times = [f"{value:.2f} s" for value in (our_seconds, time.process_time() - began)]
        print_row(one["network"], one["property"], ours, times[0], theirs, times[1])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folder", type=Path, default=ROOT.parent / "shared/vnn-comp")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--sample", type=int, default=10, help="instances for Marabou")
    parser.add_argument("--seconds", type=int, default=60, help="Marabou's limit for each")
    parser.add_argument("--no-check", action="store_true")
    given = parser.parse_args()
    rows = csv.reader((given.folder / "results.csv").read_text().splitlines())
    answers = {(network, stated): answer for network, stated, answer in rows}
    formal_cas.vnnlib(*(given.folder / name for name in next(iter(answers))))  # compiles
    print_header(
        "engine", "right", "onnxruntime confirms", "time", "CPU", "memory", "slowest", *PIECES
    )
    with tempfile.TemporaryDirectory() as out:
        results, faults = whole_list(given.folder, answers, "--jobs", given.jobs, "--out", out)
        faults += whole_list(given.folder, answers, "--jobs", given.jobs, "--engine", "bounds")[1]
        faults += 0 if given.no_check else checked(results, Path(out))
    if find_spec("maraboupy"):
        beside_marabou(given.folder, results, given.sample, given.seconds)
    else:
        print("maraboupy is not installed, so Marabou is left out.", file=sys.stderr)
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
