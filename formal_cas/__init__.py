"""Closed-loop safety proofs for neural-network collision avoidance systems.

The names here are the whole public interface; docs/python.md describes them. Each is imported on
first use, so that the checker loads none of the verifier and `--help` answers at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from formal_cas._api.folders import check as check
    from formal_cas._api.folders import init as init
    from formal_cas._api.folders import write_report as write_report
    from formal_cas._api.networks import from_sequential as from_sequential
    from formal_cas._api.networks import load_network as load_network
    from formal_cas._api.networks import plot_image as plot_image
    from formal_cas._api.networks import query as query
    from formal_cas._api.proving import region as region
    from formal_cas._api.proving import verify as verify
    from formal_cas._api.published import fetch as fetch
    from formal_cas._api.repairing import repair as repair
    from formal_cas._api.rules import decide_rules as decide_rules
    from formal_cas._api.rules import vnnlib as vnnlib
    from formal_cas._api.rules import vnnlib_instances as vnnlib_instances
    from formal_cas._api.simulating import simulate as simulate
    from formal_cas._api.studies import margin as margin
    from formal_cas._api.studies import regress as regress
    from formal_cas._api.studies import robustness as robustness
    from formal_cas._api.studies import sweep as sweep
    from formal_cas._api.studies import sweep_map as sweep_map
    from formal_cas._api.synthesis import plot_policy as plot_policy
    from formal_cas._api.synthesis import table as table
    from formal_cas._api.synthesis import train as train
    from formal_cas.checker import Checked as Checked
    from formal_cas.checker import Rejected as Rejected
    from formal_cas.errors import InputError as InputError
    from formal_cas.errors import ToolError as ToolError
    from formal_cas.problem.controllers.network import Network as Network
    from formal_cas.proof.box_query import Answer as Answer
    from formal_cas.proof.verdict import Verdict as Verdict
    from formal_cas.published.fetching import Fetched as Fetched
    from formal_cas.repairing.outcome import Repair as Repair
    from formal_cas.report.reading.safe_region import SafeRegion as SafeRegion
    from formal_cas.report.reading.safe_region import read_region as read_region
    from formal_cas.rules.results import PropertyResult as PropertyResult
    from formal_cas.rules.results import RuleResult as RuleResult
    from formal_cas.studies.margin import Margin as Margin
    from formal_cas.studies.margin import Probe as Probe
    from formal_cas.studies.regress import Comparison as Comparison
    from formal_cas.studies.robustness_table import Robustness as Robustness
    from formal_cas.studies.simulation import Simulation as Simulation

    __version__: str
else:
    _HOMES = {
        name: f"formal_cas.{module}"
        for module, names in {
            "_api.folders": ("check", "init", "write_report"),
            "_api.networks": ("from_sequential", "load_network", "plot_image", "query"),
            "_api.proving": ("region", "verify"),
            "_api.studies": ("margin", "regress", "robustness", "sweep", "sweep_map"),
            "_api.published": ("fetch",),
            "_api.repairing": ("repair",),
            "_api.simulating": ("simulate",),
            "_api.rules": ("decide_rules", "vnnlib", "vnnlib_instances"),
            "_api.synthesis": ("plot_policy", "table", "train"),
            "checker": ("Checked", "Rejected"),
            "errors": ("InputError", "ToolError"),
            "problem.controllers.network": ("Network",),
            "proof.box_query": ("Answer",),
            "published.fetching": ("Fetched",),
            "repairing.outcome": ("Repair",),
            "rules.results": ("PropertyResult", "RuleResult"),
            "studies.margin": ("Margin", "Probe"),
            "studies.regress": ("Comparison",),
            "studies.robustness_table": ("Robustness",),
            "studies.simulation": ("Simulation",),
            "proof.verdict": ("Verdict",),
            "report.reading.safe_region": ("SafeRegion", "read_region"),
        }.items()
        for name in names
    }
    __all__ = sorted(_HOMES)

    def __getattr__(name):
        if name == "__version__":
            return import_module("importlib.metadata").version("formal-cas")
        if name not in _HOMES:
            raise AttributeError(f"module 'formal_cas' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__():
        return [*__all__, "__version__"]
