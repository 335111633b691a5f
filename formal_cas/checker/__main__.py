"""python -m formal_cas.checker DIR [--json] [--jobs N] [--spec FILE] [--receipt FILE]"""

import argparse
import io
import json
import os
import sys
import traceback
from dataclasses import asdict
from pathlib import Path
from typing import TextIO

from formal_cas.checker import Rejected, UsageError, check
from formal_cas.errors import InputError

BAD_USAGE, CRASHED, REJECTED, INTERRUPTED = 2, 4, 5, 130


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m formal_cas.checker",
        description="Check a proof folder again, from its own files alone.",
        epilog="Exit codes: 0 safe or holds, 1 unsafe or broken, 2 bad usage, 3 unknown, "
        "4 a crash, 5 rejected.",
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="the proof folder")
    parser.add_argument("--json", action="store_true", help="print one JSON document")
    parser.add_argument("--jobs", type=int, metavar="N", help="threads; by default one a core")
    parser.add_argument(
        "--spec", type=Path, metavar="FILE", help="your own spec, which the folder must be about"
    )
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="override a key of --spec"
    )
    parser.add_argument(
        "--receipt", type=Path, metavar="FILE", help="record what was checked, for in-toto"
    )
    options = parser.parse_args(arguments)
    if options.jobs is not None and options.jobs < 1:
        parser.error("--jobs must be at least 1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # τ and δ, on any terminal
    try:
        return _run(options)
    except (UsageError, InputError) as error:
        _print(f"error: {error}", sys.stderr)
        return BAD_USAGE
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception:  # Python's own exit code for a crash would read as "unsafe".
        _print(traceback.format_exc(), sys.stderr)
        return CRASHED


def _run(options: argparse.Namespace) -> int:
    try:
        checked = check(
            options.folder,
            jobs=options.jobs,
            spec=options.spec,
            overrides=options.set,
            receipt=options.receipt,
        )
    except Rejected as rejected:
        _print(f"rejected: {rejected}", sys.stderr)
        if options.json:
            result = {"accepted": False, "obligation": rejected.obligation, "reason": str(rejected)}
            _print(json.dumps(result), sys.stdout)
        return REJECTED
    text = json.dumps({"accepted": True, **asdict(checked)}) if options.json else str(checked)
    _print(text, sys.stdout)
    return checked.exit_code


def _print(text: str, stream: TextIO) -> None:
    try:
        print(text, file=stream, flush=True)
    except BrokenPipeError:
        # The reader has had enough. Python flushes again as it exits, which must not fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


if __name__ == "__main__":
    sys.exit(main())
