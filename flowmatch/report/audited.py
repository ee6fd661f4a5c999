"""A matching that was made elsewhere, as a result that can be printed and saved like any other."""

from flowmatch.market.audit import Audit
from flowmatch.market.matching import Matching
from flowmatch.optimize.check import check_matching
from flowmatch.optimize.result import Result
from flowmatch.scenario import Scenario
from flowmatch.scenario.run import located


def audited(scenario: Scenario, matching: Matching) -> Result:
    """Its details say whether it is `valid`: by the market (`problems`) and by the model (`constraints`)."""
    with located(scenario):
        checks = check_matching(matching, scenario.model, scenario.solver, scenario.seed)
    rules = [
        {"key": ".".join(map(str, path)), "where": scenario.locate(path), "holds": not fault, "fault": fault}
        for path, fault in checks
    ]
    audit = Audit(matching)
    valid = audit.valid and all(rule["holds"] for rule in rules)
    return Result(
        status="computed",
        market=scenario.market,
        model=scenario.model,
        seed=scenario.seed,
        solver="none",
        route="audit",
        audit=audit,
        details={"valid": valid, "problems": list(audit.problems), "constraints": rules},
    )
