"""The `formal-cas` command. Only an unsafe verdict or a regression exits 1; a crash never does."""

import atexit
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
def _command(arguments: list[str], is_own_process: bool) -> int:
    from formal_cas.cli.app import dispatch  # Here, so that a broken install exits 4 too.

    code = dispatch(arguments, is_own_process)
    sys.stdout.flush()
    return code


def run(arguments: list[str], is_own_process: bool = False) -> int:
    """`is_own_process` says that the process holds nothing but this command, and so may fork."""
    try:
        return _command(arguments, is_own_process)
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
    code = run(sys.argv[1:], is_own_process=True)
    if code not in (FAULT, INTERRUPTED, PIPE_CLOSED):
        atexit._run_exitfuncs()
    # Python's own exit would free every object, wait for kernels that still run, and try again to
    # write to a closed pipe.
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    os._exit(code)


if __name__ == "__main__":
    main()
