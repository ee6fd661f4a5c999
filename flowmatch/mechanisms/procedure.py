"""Runs the mechanism that a scenario names, under the district's policy."""

from dataclasses import replace
from functools import partial

import numpy as np

from flowmatch.arrays import Ints
from flowmatch.market.market import Market
from flowmatch.mechanisms.boston import boston
from flowmatch.mechanisms.da import deferred_acceptance
from flowmatch.mechanisms.da_improved import improved_acceptance
from flowmatch.mechanisms.eadam import consenting, efficiency_adjusted
from flowmatch.mechanisms.policy.contest import Contest
from flowmatch.mechanisms.policy.group_limits import limited_acceptance
from flowmatch.mechanisms.policy.siblings import run_grades, with_sibling_priority
from flowmatch.mechanisms.policy.twins import join_twins
from flowmatch.mechanisms.rsd import serial_dictatorship
from flowmatch.mechanisms.school_da import school_proposing
from flowmatch.mechanisms.ttc import top_trading_cycles
from flowmatch.model.mechanism import Mechanism
from flowmatch.model.model import Design
from flowmatch.model.problem import Problem


def run_mechanism(problem: Problem, contest: Contest) -> Ints:
    """Each student's option in the contest."""
    mechanism = problem.design
    assert isinstance(mechanism, Mechanism)
    if mechanism.mechanism == "rsd":  # Its waiting lists, too, go by the lottery alone.
        options = replace(contest.options, priority=problem.lottery.position[contest.options.student])
        contest = replace(contest, options=options)
    choice = _procedure(problem, mechanism, contest)
    return join_twins(problem, contest, choice) if mechanism.twins else choice


def _procedure(problem: Problem, mechanism: Mechanism, contest: Contest) -> Ints:
    options, capacity = contest.options, contest.capacity
    match mechanism.mechanism:
        case "da" if contest.limits:
            return limited_acceptance(options, contest.limits)
        case "da":
            propose = school_proposing if mechanism.proposing == "schools" else deferred_acceptance
            return propose(options, capacity)
        case "da-improved":
            return improved_acceptance(problem, contest)
        case "eadam":
            consents = consenting(problem.market, mechanism, problem.lottery.seed)
            return efficiency_adjusted(contest, consents)
        case "ttc":
            return top_trading_cycles(problem, options)
        case "boston":
            return boston(problem, contest)
        case "rsd":
            return serial_dictatorship(
                options, capacity, problem.lottery.order, problem.market.district.current
            )


def bare_outcome(market: Market, design: Mechanism, seed: int) -> Ints:
    """Each student's school by the shortest way, with no audit and no priorities kept."""
    by_grades = market.district.sibling_step is not None and design.mechanism != "ttc"
    problem = Problem.of(market if by_grades else settle_siblings(market, design, seed), design, seed)
    contest = Contest.of(problem)
    if by_grades:
        return run_grades(market, contest, partial(run_mechanism, problem), whole=True)
    return contest.school[contest.options.school[run_mechanism(problem, contest)]]


def settle_siblings(market: Market, design: Design, seed: int) -> Market:
    """The market with the priorities of `sibling_placed` filled in, if it has that rule.

    A model takes them from deferred acceptance under its own lottery and reserves.
    """
    if market.district.sibling_step is None:
        return market
    if not isinstance(design, Mechanism):
        policy = {"lottery": design.lottery or "single", "reserves": design.reserves}
        design = Mechanism.model_validate({"mechanism": "da", "precedence": design.precedence, **policy})
    if design.mechanism == "ttc":
        return _settle_by_passes(market, design, seed)
    problem = Problem.of(market, design, seed)
    return with_sibling_priority(
        market, run_grades(market, Contest.of(problem), partial(run_mechanism, problem))
    )


def _settle_by_passes(market: Market, design: Mechanism, seed: int) -> Market:
    """For a mechanism that reads the priorities of non-applicants too. Each pass settles one more grade."""
    settled = with_sibling_priority(market, np.full(len(market.students), market.nowhere))
    for _ in market.district.grades[1:]:
        problem = Problem.of(settled, design, seed)
        contest = Contest.of(problem)
        settled = with_sibling_priority(market, contest.options.school[run_mechanism(problem, contest)])
    return settled
