"""The `formal-cas` command. Only an unsafe verdict or a regression exits 1; a crash never does."""

import gc
import os
import sys
import traceback
from contextlib import suppress
from typing import NoReturn

from formal_cas._interrupts import interruptible
from formal_cas.cli.terminal import prepare_streams, tell
from formal_cas.cli.watchdog import exit_soon_after_ctrl_c
from formal_cas.errors import InputError, ToolError

BAD_INPUT, FAULT = 2, 4
# As a shell reports a process that the signal ended.
INTERRUPTED, PIPE_CLOSED = 130, 141
# Imports and solvers make many objects that last. At Python's own 700, collecting takes a tenth
# of a short proof.
_OBJECTS_A_COLLECTION = 20_000


@interruptible
def _command(arguments: list[str]) -> int:
    from formal_cas.cli.app import dispatch  # Here, so that a broken install exits 4 too.

    code = dispatch(arguments)
    sys.stdout.flush()
    return code


def run(arguments: list[str]) -> int:
    try:
        return _command(arguments)
    except InputError as error:
        tell(f"error: {error}")
        return BAD_INPUT
    except ToolError as error:
        tell(f"fault: {error}")
    except MemoryError:
        tell("fault: out of memory; lower limits.memory_gb or --jobs, or take a coarser grid")
    except KeyboardInterrupt:
        tell("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        return PIPE_CLOSED
    except BaseException:
        tell(*traceback.format_exc().splitlines(), "fault: formal-cas crashed")
    return FAULT


def main() -> NoReturn:
    prepare_streams()
    # A user may have set this to debug other code. Our kernels run only compiled.
    os.environ.pop("NUMBA_DISABLE_JIT", None)
    with suppress(OSError):  # With no sockets to be had, Ctrl-C may only take longer.
        exit_soon_after_ctrl_c(INTERRUPTED)
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    code = run(sys.argv[1:])
    if code in (FAULT, INTERRUPTED, PIPE_CLOSED):
        # Python would wait for kernels that still run, and try again to write to a closed pipe.
        with suppress(OSError):
            sys.stdout.flush()
        os._exit(code)
    gc.freeze()  # Python would otherwise search every object for garbage as it exits.
    sys.exit(code)


if __name__ == "__main__":
    main()
