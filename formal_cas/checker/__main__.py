"""python -m formal_cas.checker DIR [--json] [--jobs N]"""

import argparse
import io
import json
import sys
import traceback
from dataclasses import asdict
from pathlib import Path

from . import Rejected, check

CRASHED, REJECTED = 4, 5


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m formal_cas.checker",
        description="Check a proof folder again, from its own files alone.",
        epilog="Exit codes: 0 safe, 1 unsafe, 2 bad usage, 3 unknown, 4 a crash, 5 rejected.",
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="the proof folder")
    parser.add_argument("--json", action="store_true", help="print one JSON document")
    parser.add_argument("--jobs", type=int, metavar="N", help="threads; by default one a core")
    options = parser.parse_args(arguments)
    if options.jobs is not None and options.jobs < 1:
        parser.error("--jobs must be at least 1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # τ and δ, on any terminal
    try:
        checked = check(options.folder, jobs=options.jobs)
        print(json.dumps({"accepted": True, **asdict(checked)}) if options.json else checked)
    except Rejected as rejected:
        print(f"rejected: {rejected}", file=sys.stderr)
        if options.json:
            result = {"accepted": False, "obligation": rejected.obligation, "reason": str(rejected)}
            print(json.dumps(result))
        return REJECTED
    except Exception:  # Python's own exit code for a crash would read as "unsafe".
        traceback.print_exc()
        return CRASHED
    return checked.exit_code


if __name__ == "__main__":
    sys.exit(main())
