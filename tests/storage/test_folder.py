import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

import pytest

from formal_cas.errors import InputError, ToolError
from formal_cas.storage.drawings import write_drawing
from formal_cas.storage.files import write_file
from formal_cas.storage.folder import recover, remove_own_files, require_writable, write_folder
from formal_cas.storage.line_ends import attributes_for
from formal_cas.storage.manifest import PROOF_FILES, manifest_of
from tests.support.commands import files_in

OLD = {"spec.toml": b"old", "verdict.json": b"safe", "certificate/data.bin": b"sets"}
NEW = {"spec.toml": b"new", "verdict.json": b"unsafe", "networks/a.nnet": b"weights"}
NOTES = {"notes.txt": b"mine"}
KILLED_AT_A_RENAME = f"""
import os, signal, sys
from pathlib import Path
from formal_cas.storage import folder

left, rename = int(sys.argv[2]), Path.replace
def replace(source, target):
    global left
    if (left := left - 1) < 0:
        os.kill(os.getpid(), signal.SIGKILL)
    return rename(source, target)
Path.replace = replace
folder.write_folder(Path(sys.argv[1]), {NEW!r})
"""


def whole(files):
    return {**files, "manifest.json": manifest_of(files), ".gitattributes": attributes_for(files)}


@pytest.fixture
def earlier(tmp_path):
    write_folder(tmp_path, OLD)
    (tmp_path / "notes.txt").write_bytes(b"mine")
    return tmp_path


def test_the_manifest_is_as_in_the_stored_sample():
    sample = Path(__file__).parent / "samples/manifest_1.json"
    assert manifest_of(NEW, ["networks/a.nnet"]) == sample.read_bytes()


def test_a_new_result_removes_only_the_tools_own_stale_files(earlier):
    write_drawing(earlier / "report.html", b'<meta name="generator" content="formal-cas">')
    write_folder(earlier, NEW)
    assert files_in(earlier) == whole(NEW) | NOTES
    assert not (earlier / "certificate").exists()


@pytest.mark.parametrize("name", ["report.html", "closest.png", "certificate/notes.txt"])
def test_a_users_file_with_a_likely_name_stays(earlier, name):
    (earlier / name).write_bytes(b"mine")
    write_folder(earlier, NEW)
    assert (earlier / name).read_bytes() == b"mine"


@pytest.mark.parametrize("name", ["spec.toml", "verdict.json", "manifest.json", "networks"])
def test_a_users_file_is_never_overwritten(tmp_path, name):
    (tmp_path / name).write_bytes(b"mine")
    with pytest.raises(InputError, match=name):
        write_folder(tmp_path, NEW)
    assert files_in(tmp_path) == {name: b"mine"}


def test_an_edited_spec_is_the_users_but_a_damaged_verdict_is_repaired(earlier):
    (earlier / "verdict.json").write_bytes(b"sa")
    write_folder(earlier, OLD)
    assert files_in(earlier) == whole(OLD) | NOTES
    (earlier / "spec.toml").write_bytes(b"edited")
    with pytest.raises(InputError, match=r"spec\.toml"):
        require_writable(earlier, "verdict.json", PROOF_FILES)


def test_networks_that_were_already_there_never_become_the_tools(tmp_path):
    (tmp_path / "networks").mkdir()
    (tmp_path / "networks/a.nnet").write_bytes(b"weights")
    for files in (NEW, NEW, OLD):
        write_folder(tmp_path, files)
    remove_own_files(tmp_path)
    assert files_in(tmp_path) == {"networks/a.nnet": b"weights"}


def test_nothing_outside_the_folder_is_deleted_or_written(tmp_path):
    out, outside = tmp_path / "out", tmp_path / "outside"
    outside.mkdir()
    (outside / "file").write_bytes(b"mine")
    write_folder(out, OLD)
    (out / "networks").symlink_to(outside)
    names = ["../outside/file", str(outside / "file"), "networks/file"]
    (out / "manifest.json").write_bytes(manifest_of(OLD | dict.fromkeys(names, b"mine")))
    write_folder(out, OLD)
    with pytest.raises(InputError, match="networks"):
        write_folder(out, NEW)
    assert files_in(outside) == {"file": b"mine"}


@pytest.mark.parametrize(("owner", "step"), [(os, "fsync"), (Path, "replace")])
@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_fault_at_any_step_leaves_the_earlier_result(earlier, monkeypatch, owner, step, fault):
    real = getattr(owner, step)
    for failing in count():
        calls = count()

        def faulty(*arguments, calls=calls, failing=failing):
            if next(calls) == failing:
                raise fault
            return real(*arguments)

        monkeypatch.setattr(owner, step, faulty)
        try:
            write_folder(earlier, NEW)
            break
        except (ToolError, KeyboardInterrupt):
            assert files_in(earlier) == whole(OLD) | NOTES
    assert failing > len(NEW)
    assert files_in(earlier) == whole(NEW) | NOTES


def test_a_kill_at_any_rename_never_leaves_a_mixture_with_a_verdict(earlier):
    for renames in count():
        command = [sys.executable, "-c", KILLED_AT_A_RENAME, earlier, str(renames)]
        if (code := subprocess.run(command).returncode) == 0:
            break
        assert code == -signal.SIGKILL
        seen = {name: data for name, data in files_in(earlier).items() if "unfinished" not in name}
        assert "verdict.json" not in seen or seen == whole(OLD) | NOTES
        recover(earlier)
        assert files_in(earlier) == whole(OLD) | NOTES
    assert renames > len(OLD) + len(NEW)
    assert files_in(earlier) == whole(NEW) | NOTES


@pytest.mark.parametrize("renames", [5, 9])
def test_recovery_never_takes_a_file_that_the_user_wrote_after_the_kill(earlier, renames):
    subprocess.run([sys.executable, "-c", KILLED_AT_A_RENAME, earlier, str(renames)])
    (earlier / "spec.toml").write_bytes(b"edited")
    (earlier / "networks/a.nnet").unlink(missing_ok=True)
    with pytest.raises(InputError, match=r"spec\.toml"):
        recover(earlier)
    (earlier / "spec.toml").rename(earlier / "mine.toml")
    recover(earlier)
    assert files_in(earlier) == whole(OLD) | NOTES | {"mine.toml": b"edited"}


def test_a_damaged_journal_is_bad_input_and_nothing_is_deleted(earlier):
    subprocess.run([sys.executable, "-c", KILLED_AT_A_RENAME, earlier, "3"])
    (earlier / ".formal-cas-unfinished/arriving.json").write_text("[1")
    before = files_in(earlier)
    with pytest.raises(InputError, match="cannot be put back"):
        recover(earlier)
    assert files_in(earlier) == before


def test_ctrl_c_while_the_work_folder_is_removed_leaves_none_of_it(earlier, monkeypatch):
    remove = shutil.rmtree

    def interrupted(path, **options):
        if path.exists():
            monkeypatch.setattr(shutil, "rmtree", remove)
            raise KeyboardInterrupt

    monkeypatch.setattr(shutil, "rmtree", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_folder(earlier, NEW)
    assert files_in(earlier) == whole(NEW) | NOTES


def test_two_runs_with_one_destination_take_turns(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write_folder, [tmp_path] * 12, [OLD, NEW] * 6))
    assert files_in(tmp_path) in (whole(OLD), whole(NEW))


def test_a_destination_is_refused_before_the_work(earlier):
    with pytest.raises(InputError, match="not a folder"):
        require_writable(earlier / "notes.txt/deeper", "verdict.json")
    with pytest.raises(InputError, match="another kind of result"):
        require_writable(earlier, "region.json")


def test_a_single_file_is_replaced_whole_or_not_at_all(tmp_path, monkeypatch):
    path = tmp_path / "deep/record.json"
    write_file(path, b"1")

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ToolError, match="No space left"):
        write_file(path, b"2")
    assert {name: json.loads(data) for name, data in files_in(path.parent).items()} == {
        "record.json": 1
    }


def test_a_clone_with_autocrlf_has_the_same_bytes_and_the_users_files_are_left_to_git(tmp_path):
    files = {"spec.toml": b"a\n", "verdict.json": b"b\n", "networks/deep/a.nnet": b"c\n"}
    write_folder(tmp_path / "repo/proof", files)
    (tmp_path / "repo/proof/notes.txt").write_bytes(b"mine\n")
    git = ["git", "-c", "user.name=a", "-c", "user.email=a@example.org", "-c", "core.autocrlf=true"]
    for words in (["init"], ["add", "."], ["commit", "-m", "a"], ["clone", ".", "../clone"]):
        subprocess.run([*git, *words], cwd=tmp_path / "repo", check=True, capture_output=True)
    assert files_in(tmp_path / "clone/proof") == whole(files) | {"notes.txt": b"mine\r\n"}


def test_a_users_own_attributes_stay(earlier):
    (earlier / ".gitattributes").write_bytes(b"mine")
    write_folder(earlier, NEW)
    remove_own_files(earlier)
    assert files_in(earlier) == NOTES | {".gitattributes": b"mine"}
