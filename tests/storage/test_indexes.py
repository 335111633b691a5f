import json

import pytest

from formal_cas.storage.drawings import write_drawing
from formal_cas.storage.folder import remove_own_files, write_folder

OLD = {"spec.toml": b"old", "verdict.json": b"safe", "proof.log.jsonl": b"noon"}
INDEX = json.dumps({"format": 1, "runs": [{"folder": "proof", "verdict": {}}]})


@pytest.mark.parametrize("kind", ["sweep.json", "repair.json"])
@pytest.mark.parametrize("is_removed", [False, True])
def test_a_page_goes_when_a_folder_that_it_describes_changes(tmp_path, kind, is_removed):
    write_folder(tmp_path / "proof", OLD)
    (tmp_path / kind).write_text(INDEX)
    write_drawing(tmp_path / "report.html", b'<meta name="generator" content="formal-cas">')
    write_folder(tmp_path / "proof", OLD | {"proof.log.jsonl": b"night"})
    write_folder(tmp_path / "unrelated", OLD)
    assert (tmp_path / "report.html").exists()
    if is_removed:
        remove_own_files(tmp_path / "proof")
    else:
        write_folder(tmp_path / "proof", OLD | {"spec.toml": b"new"})
    assert not (tmp_path / "report.html").exists()
    # A repair's record is about the networks beside it, which have not changed.
    assert (tmp_path / kind).exists() == (kind == "repair.json")
