"""The manual's links lead somewhere, and its walk-through runs."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\((docs/[\w/-]+\.md)", prose(PAGES[0])))
    assert listed == {page.relative_to(ROOT).as_posix() for page in PAGES[1:]}


def test_every_page_that_the_code_names_exists():
    sources = [*ROOT.glob("formal_cas/**/*.py"), *ROOT.glob("formal_cas/**/*.html")]
    text = "".join(source.read_text(encoding="utf-8") for source in sources)
    named = set(re.findall(r"docs/[\w/-]+\.md", text))
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_every_spec_that_the_manual_names_is_shipped_with_its_verdict():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    shipped = {path.stem for path in ROOT.glob("proofs/*.toml")}
    assert set(re.findall(r"proofs/([\w-]+)\.toml", text)) <= shipped
    assert shipped == {path.stem for path in ROOT.glob("proofs/recorded/*.json")}


@pytest.mark.long
def test_the_walkthrough_ends_with_a_checked_and_recorded_proof(tmp_path):
    manual = (ROOT / "docs/walkthrough.md").read_text(encoding="utf-8")
    script = "".join(re.findall(r"```sh\n(.*?)```", manual, re.S))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-ec", script],
        cwd=tmp_path,
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Possible: RIGHT\n" in done.stdout
    record = json.loads((tmp_path / "mine/recorded/claim.json").read_bytes())
    assert record["verdict"]["verdict"] == "safe"


def test_every_source_file_that_the_manual_names_exists():
    """A page may leave out the folders before a name."""
    sources = [*ROOT.glob("formal_cas/**/*.py"), *ROOT.glob("tests/**/*.py")]
    named = {name for page in PAGES[1:] for name in re.findall(r"`([\w/]+\.py)`", prose(page))}
    assert named
    assert [name for name in named if not any(one.match(name) for one in sources)] == []
