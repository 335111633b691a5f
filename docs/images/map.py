"""Draws acas-xu-map.png, beside this file, from the folder of a sweep over both speeds."""

import json
import sys
from pathlib import Path

from formal_cas.report.drawing import style
from formal_cas.report.reading.proof_folder import parse_verdict
from formal_cas.report.sweep.verdict_map import map_figure

runs = json.loads((Path(sys.argv[1]) / "sweep.json").read_bytes())["runs"]
verdicts = {tuple(run["values"]): parse_verdict(run["verdict"]) for run in runs}
with style.house_style():
    figure = map_figure(("ownship's speed, ft/s", "intruder's speed, ft/s"), verdicts)
    Path(__file__).with_name("acas-xu-map.png").write_bytes(style.png_bytes(figure))
