"""The real sets, taken from ../shared. Nothing here downloads."""

import re
import tomllib

import pytest

import formal_cas
from formal_cas.problem.spec.loading import load_spec
from formal_cas.proof.prove import validate
from formal_cas.published.catalogue import SETS, published_set
from formal_cas.studies.fingerprint import inputs_of

RUNNABLE = ["vertical-dasc", "vertical-45", "horizontal", "arch-vcas", "acas-xu"]


def fetched(name, shared, tmp_path):
    return formal_cas.fetch(name, tmp_path / "out", source=shared / "networks" / name)


def test_the_origins_are_those_of_the_published_table(shared):
    table = (shared / "networks/README.md").read_text("utf-8")
    rows = re.findall(
        r"^\| `([\w-]+)` \| ([\w/-]+), (.*?) \| (\w{40}) \|.*\| (.*) \|$", table, re.M
    )
    assert [one.name for one in SETS] == [row[0] for row in rows]
    for one, (_, repository, folders, commit, licence) in zip(SETS, rows, strict=True):
        assert (one.repository, one.commit) == (repository, commit)
        assert one.licence.lower().startswith(licence.lower().split()[0])
        assert folders.split("`")[1] in {path.rpartition("/")[0] for path in one.hashes()}


@pytest.mark.parametrize("name", [one.name for one in SETS])
def test_every_network_of_the_set_is_copied(name, shared, tmp_path):
    originals = [path for path in (shared / "networks" / name).iterdir() if path.name != "LICENSE"]
    copies = fetched(name, shared, tmp_path).networks
    assert {p.name: p.read_bytes() for p in copies} == {p.name: p.read_bytes() for p in originals}


@pytest.mark.parametrize("name", RUNNABLE)
def test_the_spec_is_valid_and_is_the_published_experiment(name, shared, tmp_path):
    spec = load_spec(fetched(name, shared, tmp_path).spec)
    validate(spec)
    published = load_spec(shared / f"specs/{name}.toml", [f"grid.preset={spec.grid.preset}"])
    assert inputs_of(spec).networks == inputs_of(published).networks
    but_paths = {"networks": {"files"}}
    assert spec.model_dump(exclude=but_paths) == published.model_dump(exclude=but_paths)


def test_the_spec_of_acas_xu_names_its_files_and_has_the_published_values(shared):
    chosen = published_set("acas-xu")
    spec = tomllib.loads(chosen.spec())
    published = tomllib.loads((shared / "specs/acas-xu.toml").read_text("utf-8"))
    pattern, _ = (one["networks"].pop("files") for one in (spec, published))
    named = {pattern.format(prev=p, tau_index=t) for p in range(1, 6) for t in range(1, 10)}
    assert named == {path.replace("nnet/", "networks/") for path in chosen.hashes()}
    assert spec == {"name": "acas-xu", **published}


def test_the_benchmark_is_fetched_whole_and_its_list_finds_its_files(shared, tmp_path):
    for _ in range(2):  # The second time, it replaces its own files.
        got = formal_cas.fetch("vnn-comp", tmp_path / "out", source=shared / "vnn-comp")
    named = {name for line in got.spec.read_text().split() for name in line.split(",")[:2]}
    assert (got.spec.name, len(got.networks), len(named)) == ("instances.csv", 45, 55)
    for name in named:
        assert (tmp_path / "out" / name).read_bytes() == (shared / "vnn-comp" / name).read_bytes()
    assert published_set("vnn-comp").commit in (shared / "vnn-comp/README.md").read_text("utf-8")
