"""School choice as min-cost flow: the Hungarian matching, the SOSM, and all that lies between."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from flowmatch.version import __version__

if TYPE_CHECKING:
    from flowmatch.api.analysis import enumerate_best as enumerate_best
    from flowmatch.api.analysis import enumerate_optimal as enumerate_optimal
    from flowmatch.api.analysis import explain as explain
    from flowmatch.api.analysis import manipulate as manipulate
    from flowmatch.api.analysis import matrix_steps as matrix_steps
    from flowmatch.api.analysis import stabilize as stabilize
    from flowmatch.api.checking import check as check
    from flowmatch.api.comparing import DisagreementError as DisagreementError
    from flowmatch.api.comparing import compare as compare
    from flowmatch.api.generating import generate_district as generate_district
    from flowmatch.api.loading import load as load
    from flowmatch.api.loading import models as models
    from flowmatch.api.loading import read_matching as read_matching
    from flowmatch.api.loading import schema as schema
    from flowmatch.api.offers.files import write_waitlists as write_waitlists
    from flowmatch.api.offers.letters import letter as letter
    from flowmatch.api.offers.letters import write_letters as write_letters
    from flowmatch.api.offers.rounds import reassign as reassign
    from flowmatch.api.offers.rounds import waitlist as waitlist
    from flowmatch.api.policy_audit import audit as audit
    from flowmatch.api.saving import load_result as load_result
    from flowmatch.api.saving import save as save
    from flowmatch.api.saving import write_report as write_report
    from flowmatch.api.saving import write_workbook as write_workbook
    from flowmatch.api.solving import frontier as frontier
    from flowmatch.api.solving import solve as solve
    from flowmatch.api.starting import init as init
    from flowmatch.api.studying import run_study as run_study
    from flowmatch.api.writing import export as export
    from flowmatch.api.writing import write_market as write_market
    from flowmatch.errors import FlowmatchError as FlowmatchError
    from flowmatch.errors import InputError as InputError
    from flowmatch.errors import SolverError as SolverError
    from flowmatch.market.audit import Audit as Audit
    from flowmatch.market.generate import generate as generate
    from flowmatch.market.groups import by_group as by_group
    from flowmatch.market.market import Market as Market
    from flowmatch.market.matching import Matching as Matching
    from flowmatch.model.mechanism import Mechanism as Mechanism
    from flowmatch.model.model import Model as Model
    from flowmatch.results.frontier import Frontier as Frontier
    from flowmatch.results.result import Result as Result
    from flowmatch.scenario.scenario import Scenario as Scenario
    from flowmatch.study.results import Comparison as Comparison
    from flowmatch.study.results import Study as Study

# Each name is imported on first use, so that a command pays only for what it needs.
_EXPORTS = {
    "api.analysis": "enumerate_best enumerate_optimal explain manipulate matrix_steps stabilize",
    "api.checking": "check",
    "api.comparing": "DisagreementError compare",
    "api.generating": "generate_district",
    "api.loading": "load models read_matching schema",
    "api.offers.files": "write_waitlists",
    "api.offers.letters": "letter write_letters",
    "api.offers.rounds": "reassign waitlist",
    "api.policy_audit": "audit",
    "api.saving": "load_result save write_report write_workbook",
    "api.solving": "frontier solve",
    "api.starting": "init",
    "api.studying": "run_study",
    "api.writing": "export write_market",
    "errors": "FlowmatchError InputError SolverError",
    "market.audit": "Audit",
    "market.generate": "generate",
    "market.groups": "by_group",
    "market.market": "Market",
    "market.matching": "Matching",
    "model.mechanism": "Mechanism",
    "model.model": "Model",
    "results.frontier": "Frontier",
    "results.result": "Result",
    "scenario.scenario": "Scenario",
    "study.results": "Comparison Study",
}
_HOME = {name: module for module, names in _EXPORTS.items() for name in names.split()}

__all__ = ["__version__", *sorted(_HOME)]

if not TYPE_CHECKING:  # Type checkers would take it to mean that any name exists.

    def __getattr__(name: str) -> Any:
        if name not in _HOME:
            raise AttributeError(f"module 'flowmatch' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"flowmatch.{_HOME[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return __all__
