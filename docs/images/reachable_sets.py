"""Draws reachable-sets.png, beside this file, from the proof folder given."""

import sys
from pathlib import Path

from formal_cas.report import style
from formal_cas.report.proof_folder import ProofFolder
from formal_cas.report.reachable import ReachableSets

proof = ProofFolder(Path(sys.argv[1]))
proof.encounter = None  # the sets alone
with style.house_style():
    picture = style.png_bytes(ReachableSets(proof).snapshots(), dpi=160)
Path(__file__).with_name("reachable-sets.png").write_bytes(picture)
