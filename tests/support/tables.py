"""Settings for tables that solve in milliseconds."""

from formal_cas.synthesis.settings import load_settings

SMALL = {
    "vertical": [
        "grid.h=[0, 100, 400, 3000]",
        "grid.own_rate=[0, 25, 50]",
        "grid.intruder_rate=[0, 10]",
        "grid.max_tau=4",
        "grid.sweeps_at_tau0=3",
    ],
    "horizontal": [
        "grid.range=[0, 500, 2000, 40000]",
        "grid.bearings=7",
        "grid.headings=5",
        "grid.max_tau=3",
        "grid.sweeps_at_tau0=4",
        "training.taus=[0, 2]",
    ],
}
QUICK = ["training.steps=40", "training.batch=32", "training.hidden_layers=[8, 8]"]


def small_settings(system, *overrides):
    return load_settings(system, overrides=[*SMALL[system], *QUICK, *overrides])
