"""The view that a system's geometry names."""

from formal_cas.geometries.registry import drawing_for
from formal_cas.problem.model.system import System
from formal_cas.report.views.plan import PlanView
from formal_cas.report.views.side import SideView
from formal_cas.report.views.view import View

_VIEWS: dict[str, type[View]] = {"plan": PlanView, "side": SideView}


def view_for(system: System) -> View:
    return _VIEWS[drawing_for(system.geometry).view](system)
