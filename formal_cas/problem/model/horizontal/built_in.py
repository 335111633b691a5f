"""HorizontalCAS, as a spec would write it."""

from decimal import Decimal
from typing import Any

SENSES = {"left": 1, "right": -1}
ADVISORIES: list[dict[str, Any]] = [
    {"name": "COC", "turn": 0},
    {"name": "WL", "turn": Decimal("1.5"), "sense": "left"},
    {"name": "WR", "turn": Decimal("-1.5"), "sense": "right"},
    {"name": "SL", "turn": Decimal("3.5"), "sense": "left"},
    {"name": "SR", "turn": Decimal("-3.5"), "sense": "right"},
]
DOMAIN: dict[str, Any] = {"x": (-10000, 40000), "y": (-25000, 25000), "tau": 80, "entry": 1000}
