"""Draws reachable-sets.png and passes.png, beside this file, from the proof folder given."""

import sys
from pathlib import Path

from formal_cas.report.drawing import style
from formal_cas.report.reading.proof_folder import ProofFolder
from formal_cas.report.sets.frames import Frames
from formal_cas.report.sets.shrinking import MOST_PANELS, PassPanels

proof = ProofFolder(Path(sys.argv[1]))
proof.encounter = None  # the sets alone
reachable, passes = proof.stored.reachable, style.evenly(proof.stored.passes, MOST_PANELS)
if reachable is None:
    sys.exit("The proof must be on a fixed grid.preset.")
with style.house_style():
    for name, figure in (
        ("reachable-sets.png", Frames(proof, reachable).snapshots()),
        ("passes.png", PassPanels(proof).shrinking(passes)),
    ):
        Path(__file__).with_name(name).write_bytes(style.png_bytes(figure))
