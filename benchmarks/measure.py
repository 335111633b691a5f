"""Runs a command of the tool as a user would, and measures it."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

SHARED_SPECS = Path(__file__).resolve().parents[2] / "shared/specs"


@dataclass
class Measured:
    wall_s: float
    cpu_s: float
    peak_gb: float
    output: dict

    def cost(self):
        return f"{self.wall_s:.1f} s | {self.cpu_s:.0f} s | {self.peak_gb:.2f} GB"


def measure(*arguments):
    command = [sys.executable, "-m", "formal_cas", *map(str, arguments), "--json"]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in (0, 1, 3):
        sys.exit(f"{' '.join(command)} exited {process.returncode}")
    wall_s, cpu_s = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
    return Measured(wall_s, cpu_s, usage.ru_maxrss * 1024 / 1e9, json.loads(output))


def with_overrides(overrides):
    return [word for override in overrides for word in ("--set", override)]


def print_header(*columns):
    print(f"\n| {' | '.join(columns)} |\n|{' --- |' * len(columns)}", flush=True)


def print_row(*cells):
    print(f"| {' | '.join('' if cell is None else str(cell) for cell in cells)} |", flush=True)
