"""VerticalCAS, as a spec would write it."""

from decimal import Decimal
from typing import Any

_WEAK, _STRONG = Decimal("12.2"), Decimal("13.4")

SENSES = {"up": 1, "down": -1}
ADVISORIES: list[dict[str, Any]] = [
    {"name": "COC", "accel": [-3, 3]},
    {"name": "DNC", "accel": -_WEAK, "target": 0, "sense": "down", "preventive": True},
    {"name": "DND", "accel": _WEAK, "target": 0, "sense": "up", "preventive": True},
    {"name": "DES1500", "accel": -_WEAK, "target": -25, "sense": "down"},
    {"name": "CL1500", "accel": _WEAK, "target": 25, "sense": "up"},
    {"name": "SDES1500", "accel": -_STRONG, "target": -25, "sense": "down"},
    {"name": "SCL1500", "accel": _STRONG, "target": 25, "sense": "up"},
    {"name": "SDES2500", "accel": -_STRONG, "target": "-2500/60", "sense": "down"},
    {"name": "SCL2500", "accel": _STRONG, "target": "2500/60", "sense": "up"},
]
DOMAIN: dict[str, Any] = {
    "h": (-3000, 3000),
    "own_rate": ("-2500/60", "2500/60"),
    "tau": 40,
    "entry": 100,
}
