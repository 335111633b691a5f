import json
import os
import random
import shutil
from itertools import combinations

import pytest

from formal_cas.checker import check
from formal_cas.checker.reading import subject
from formal_cas.checker.reading.folder import BLOCK_BYTES, Folder
from formal_cas.checker.rejection import FlawError
from formal_cas.problem.network_set import NetworkSet
from tests.checker.folders import (
    DATA,
    INDEX,
    LOG,
    assert_rejected,
    read,
    replace_text,
    seal,
    sha256,
    write_manifest,
)

FILES = ["spec.toml", "verdict.json", LOG, INDEX, DATA, "networks/3.nnet"]


@pytest.mark.parametrize("name", [*FILES, "manifest.json"])
def test_a_missing_file_is_named(example, name):
    (example / name).unlink()
    assert_rejected(example, "files", f"{name}: it is missing")


@pytest.mark.parametrize("name", FILES)
def test_a_file_outside_the_manifest_is_not_used(example, name):
    manifest = read(example, "manifest.json")
    del manifest["files"][name]
    (example / "manifest.json").write_text(json.dumps(manifest))
    assert_rejected(example, "files", f"{name}: the manifest does not name it")


@pytest.mark.parametrize("name", FILES)
def test_a_truncated_file_fails_with_its_old_hash_and_with_a_new_one(example, name):
    content = (example / name).read_bytes()
    (example / name).write_bytes(content[: len(content) // 2])
    assert_rejected(example, "files", f"{name}: its hash")
    (write_manifest if name == LOG else seal)(example)
    assert_rejected(example, "files", INDEX if name == DATA else name)


@pytest.mark.parametrize(("removed", "message"), [(0, "chain"), (1, "does not end")])
def test_a_log_with_a_line_removed_fails(example, removed, message):
    lines = (example / LOG).read_bytes().splitlines(keepends=True)
    del lines[removed]
    (example / LOG).write_bytes(b"".join(lines))
    write_manifest(example)
    assert_rejected(example, "files", message)


def test_the_log_ties_down_the_verdict(example):
    with (example / "verdict.json").open("a") as verdict:
        verdict.write("\n")
    write_manifest(example)
    assert_rejected(example, "files", "hash of verdict.json")


@pytest.mark.parametrize("name", ["../other", "networks/../../other", "{}/other", "..\\other"])
def test_a_name_cannot_lead_outside(example, name):
    (example.parent / "other").write_bytes(b"outside")
    manifest = read(example, "manifest.json")
    manifest["files"][name.format(example.parent)] = sha256(b"outside")
    (example / "manifest.json").write_text(json.dumps(manifest))
    assert_rejected(example, "files", "outside the folder")


@pytest.mark.parametrize("name", ["networks", "spec.toml", "manifest.json"])
def test_a_link_cannot_lead_outside(example, name):
    moved = shutil.move(example / name, example.parent / name)
    (example / name).symlink_to(moved)
    assert_rejected(example, "files", "outside the folder")


def test_the_spec_cannot_name_networks_outside(example):
    shutil.copytree(example / "networks", example.parent / "networks")
    replace_text(example, "spec.toml", "networks/", "../networks/")
    assert_rejected(example, "files", "does not name it")


def test_a_huge_file_is_not_read(example):
    os.truncate(example / DATA, 2**33)
    assert_rejected(example, "files", "larger than")


def test_a_repeated_key_is_refused(example):
    replace_text(example, "verdict.json", '{"format": 1', '{"verdict": "unsafe", "format": 1')
    assert_rejected(example, "files", "a key is repeated")


def test_deep_nesting_is_a_rejection(example):
    (example / INDEX).write_text("[" * 100_000)
    seal(example)
    assert_rejected(example, "files", "malformed")


def test_other_files_are_no_part_of_the_proof(example):
    (example / "report.html").write_text("anything")
    assert check(example).verdict == "safe"


def snapshot(folder):
    paths = [folder, *folder.rglob("*")]
    return {p: (p.stat().st_mtime_ns, p.is_file() and p.read_bytes()) for p in paths}


def test_a_folder_is_only_read(example):
    before = snapshot(example)
    check(example)
    assert snapshot(example) == before


def test_an_unfinished_folder_is_rejected_and_left_as_it_is(example):
    shutil.copytree(example / "networks", example / ".formal-cas-unfinished/old/networks")
    before = snapshot(example)
    assert_rejected(example, "files", "unfinished.*To recover it, run `formal-cas report`")
    assert snapshot(example) == before


@pytest.mark.parametrize("name", ["manifest.json", "verdict.json"])
def test_a_later_format_is_rejected(example, name):
    (example / name).write_text(json.dumps(read(example, name) | {"format": 99}))
    if name != "manifest.json":
        seal(example)
    assert_rejected(example, "files", f"{name}: (99 is not|.*format)")


@pytest.mark.parametrize("name", ["spec.toml", LOG, "networks/3.nnet"])
@pytest.mark.parametrize("ends", [(b"\n", b"\r\n"), (b"\r\n", b"\n")])
def test_changed_line_ends_are_named_as_the_cause(example, name, ends):
    content = (example / name).read_bytes()
    (example / name).write_bytes(content.replace(b"\n", ends[0]))
    write_manifest(example)
    (example / name).write_bytes(content.replace(b"\n", ends[1]))
    assert_rejected(example, "files", f"{name}: its hash .* line ends .* core.autocrlf")
    (example / name).write_bytes(content.replace(b"\n", ends[1]) + b"#")
    assert_rejected(example, "files", "is not the manifest's$")


def test_a_part_of_a_file_is_the_one_that_was_hashed(example):
    content = random.Random(0).randbytes(3 * BLOCK_BYTES + 5)
    (example / DATA).write_bytes(content)
    write_manifest(example)
    blocks = Folder(example).in_blocks(DATA)
    ends = [0, 1, BLOCK_BYTES - 1, BLOCK_BYTES, 2 * BLOCK_BYTES + 1, len(content)]
    assert all(blocks[a:b] == content[a:b] for a, b in combinations(ends, 2))
    (example / DATA).write_bytes(content[::-1])
    with pytest.raises(FlawError, match="changed while"):
        blocks[7:9]


def test_a_network_that_is_swapped_while_it_is_read_is_noticed(example, monkeypatch):
    def swapped(system):
        file, content = example / "networks/3.nnet", (example / "networks/3.nnet").read_bytes()
        file.write_bytes(content.replace(b"-150", b"-151"))
        networks = NetworkSet(system)
        file.write_bytes(content)
        return networks

    monkeypatch.setattr(subject, "NetworkSet", swapped)
    assert_rejected(example, "files", "3.nnet changed while")
