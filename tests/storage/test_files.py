import subprocess
import sys

from formal_cas.storage.files import replacing, write_file
from tests.support.commands import files_in

KILLED_WHILE_WRITING = """
import os, signal, sys
from pathlib import Path
from formal_cas.storage.files import write_file

os.fsync = lambda descriptor: os.kill(os.getpid(), signal.SIGKILL)
write_file(Path(sys.argv[1]), b"half")
"""


def test_the_next_write_removes_what_a_killed_run_left_and_nothing_of_the_users(tmp_path):
    (tmp_path / ".formal-cas-mine.part").write_bytes(b"mine")
    subprocess.run([sys.executable, "-c", KILLED_WHILE_WRITING, tmp_path / "a"])
    assert len(files_in(tmp_path)) == 2
    write_file(tmp_path / "b", b"whole")
    assert files_in(tmp_path) == {"b": b"whole", ".formal-cas-mine.part": b"mine"}


def test_a_file_that_another_run_is_still_writing_stays(tmp_path):
    with replacing(tmp_path / "a") as file:
        file.write(b"slow")
        file.flush()
        write_file(tmp_path / "b", b"quick")
    assert files_in(tmp_path) == {"a": b"slow", "b": b"quick"}
