"""School choice as min-cost flow: the Hungarian matching, the SOSM, and all that lies between."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from flowmatch.version import __version__

if TYPE_CHECKING:
    from flowmatch.cli.schema import schema as schema
    from flowmatch.errors import FlowmatchError as FlowmatchError
    from flowmatch.errors import InputError as InputError
    from flowmatch.errors import SolverError as SolverError
    from flowmatch.market.audit import Audit as Audit
    from flowmatch.market.audit import audit as audit
    from flowmatch.market.generate import generate as generate
    from flowmatch.market.groups import by_group as by_group
    from flowmatch.market.market import Market as Market
    from flowmatch.market.matching import Matching as Matching
    from flowmatch.model.mechanism import Mechanism as Mechanism
    from flowmatch.model.model import Model as Model
    from flowmatch.optimize.frontier import Frontier as Frontier
    from flowmatch.optimize.result import Result as Result
    from flowmatch.report.saved import load_result as load_result
    from flowmatch.report.saved import save as save
    from flowmatch.scenario import Scenario as Scenario
    from flowmatch.scenario import load as load
    from flowmatch.scenario import read_matching as read_matching
    from flowmatch.scenario.analysis import enumerate_best as enumerate_best
    from flowmatch.scenario.analysis import enumerate_optimal as enumerate_optimal
    from flowmatch.scenario.analysis import explain as explain
    from flowmatch.scenario.analysis import manipulate as manipulate
    from flowmatch.scenario.analysis import matrix_steps as matrix_steps
    from flowmatch.scenario.analysis import stabilize as stabilize
    from flowmatch.scenario.models import models as models
    from flowmatch.scenario.overview import check as check
    from flowmatch.scenario.run import frontier as frontier
    from flowmatch.scenario.run import solve as solve
    from flowmatch.scenario.starter import init as init
    from flowmatch.scenario.writing import export as export
    from flowmatch.scenario.writing import write_market as write_market
    from flowmatch.study.compare import DisagreementError as DisagreementError
    from flowmatch.study.compare import compare as compare
    from flowmatch.study.results import Comparison as Comparison
    from flowmatch.study.results import Study as Study
    from flowmatch.study.run import run_study as run_study

# Each name is imported on first use, so that a command pays only for what it needs.
_EXPORTS = {
    "cli.schema": ("schema",),
    "errors": ("FlowmatchError", "InputError", "SolverError"),
    "market.audit": ("Audit", "audit"),
    "market.generate": ("generate",),
    "market.groups": ("by_group",),
    "market.market": ("Market",),
    "market.matching": ("Matching",),
    "model.mechanism": ("Mechanism",),
    "model.model": ("Model",),
    "optimize.frontier": ("Frontier",),
    "optimize.result": ("Result",),
    "report.saved": ("load_result", "save"),
    "scenario": ("Scenario", "load", "read_matching"),
    "scenario.analysis": (
        "enumerate_best",
        "enumerate_optimal",
        "explain",
        "manipulate",
        "matrix_steps",
        "stabilize",
    ),
    "scenario.models": ("models",),
    "scenario.overview": ("check",),
    "scenario.run": ("frontier", "solve"),
    "scenario.starter": ("init",),
    "scenario.writing": ("export", "write_market"),
    "study.compare": ("DisagreementError", "compare"),
    "study.results": ("Comparison", "Study"),
    "study.run": ("run_study",),
}
_HOME = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = ["__version__", *sorted(_HOME)]

if not TYPE_CHECKING:  # Type checkers would take it to mean that any name exists.

    def __getattr__(name: str) -> Any:
        if name not in _HOME:
            raise AttributeError(f"module 'flowmatch' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"flowmatch.{_HOME[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return __all__
