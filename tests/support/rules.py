"""A spec with rules, and a VNN-LIB property, small enough to work out by hand."""

from tests.support.systems import write_network

# With z = h - 5 own_rate, COC scores |z| and the others 100 -/+ z / 4: it alerts if |z| <= 400/3.
# The second neuron is always on, and makes the bounds loose wherever z changes sign.
LAYERS = [
    ([[1, -5], [1, -5]], [0, 10000]),
    ([[2, -1], [0, -0.25], [0, 0.25]], [10000, 2600, -2400]),
]
SPEC = """format = 1
name = "tiny"
system = "vertical"
advisories = [
    { name = "COC", accel = 0 },
    { name = "CLIMB", accel = 10 },
    { name = "DESCEND", accel = -10 },
]
domain = { h = [-1000, 1000], own_rate = [-40, 40], tau = 10 }
networks = { files = "net.nnet", inputs = ["h", "own_rate"] }
"""
QUIET = """
[[rules]]
name = "quiet-when-far"
requirements = ["SRS-3"]
where = { h = [400, 1000] }
only = ["COC"]
"""
NOISY = """
[[rules]]
name = "never-descends"
after = ["CLIMB"]
never = ["DESCEND"]
"""
NAMES = "".join(f"(declare-const {name} Real)\n" for name in ("X_0", "X_1", "Y_0", "Y_1", "Y_2"))
BOX = "(assert (<= -1000 X_0 1000))\n(assert (<= -40 X_1 40))\n"


def write_rules(folder, rules=QUIET + NOISY, spec=SPEC):
    folder.mkdir(parents=True, exist_ok=True)
    write_network(folder / "net.nnet", LAYERS, [2000.0, 100.0])
    (folder / "tiny.toml").write_text(spec + rules, encoding="utf-8")
    return folder / "tiny.toml"


def write_property(folder, assertion):
    """The network's file and the property's."""
    write_rules(folder)
    (folder / "p.vnnlib").write_text(f"{NAMES}{BOX}(assert {assertion})\n", encoding="utf-8")
    return folder / "net.nnet", folder / "p.vnnlib"
