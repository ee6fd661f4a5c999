"""Raises the relaxation's bound by moving its prices uphill, with a step size for each price (Adam).

Prices must often grow or shrink all together, which steps of their own are slow to find. So the *zoom*, a
factor on all of them, is climbed like one more price.
"""

from typing import NamedTuple

import numpy as np

from flowmatch.arrays import Floats, Singles
from flowmatch.jit import bulky, lean
from flowmatch.search.bounds.goal import Box, Goal, Scratch
from flowmatch.search.bounds.relaxation import relax
from flowmatch.search.part import Part

# Only the prices bear on the bound. All that merely steers them is in single precision, for speed.
_NEW = np.float32(0.1)  # The weight of the latest step in each running mean.
_QUIET = np.float32(0.05)  # A price whose slope is smaller than this takes less than a full step.
_TRACE = np.float32(1e-20)  # Keeps a mean from fading into denormal numbers, which processors handle slowly.


class Climb(NamedTuple):
    prices: Floats  # this and the next five: laid out as `Goal.new_prices`
    best: Floats  # The prices of the highest bound so far.
    slope: Singles
    drift: Singles  # Running means of the slope, and of its square.
    spread: Singles
    floor: Singles
    taken: Singles  # Running means of the schools' answers: nearly a solution of the relaxation.
    beyond: Singles
    zoom: Floats  # Running means of the zoom's slope, and of its square.


class Steps(NamedTuple):
    rates: Floats  # this and the next: by step
    blurs: Floats
    zoom: float  # The zoom's rate, as a share of the prices'.


def new_climb(part: Part, goal: Goal) -> Climb:
    prices, best = np.zeros((2, len(goal.new_prices())))
    slope, drift, spread, floor = np.zeros((4, len(prices)), np.float32)
    floor[part.start[1:] - 1] = floor[len(part.school) + np.flatnonzero(goal.rows.is_equal)] = -np.inf
    taken, beyond = np.zeros(len(part.school), np.float32), np.zeros(len(part.level_start), np.float32)
    return Climb(prices, best, slope, drift, spread, floor, taken, beyond, np.zeros(2))


@bulky
def ascend(
    part: Part,
    goal: Goal,
    box: Box,
    climb: Climb,
    work: Scratch,
    steps: Steps,
    best: float,
    enough: float,
) -> tuple[float, int]:
    """Takes a step at each rate, until the bound passes `enough`. The highest bound, and the steps taken."""
    prices, slope, drift, spread = climb.prices, climb.slope, climb.drift, climb.spread
    floor, best_prices, rates, frozen = climb.floor, climb.best, steps.rates, goal.frozen
    for step in range(len(rates)):
        bound = relax(part, goal, box, prices, steps.blurs[step], work, slope)
        if bound > best:
            best = bound
            for index in range(len(prices)):
                best_prices[index] = prices[index]
            if best > enough:
                return best, step + 1
        for at in range(len(frozen)):
            slope[frozen[at]] = 0
        rate = rates[step]
        factor = 1 + steps.zoom * rate * _zoom_direction(climb)
        for index in range(len(prices)):
            drift[index] += _NEW * (slope[index] + _TRACE - drift[index])
            spread[index] += _NEW * (slope[index] * slope[index] + _TRACE - spread[index])
            moved = factor * prices[index] + rate * (drift[index] / (np.sqrt(spread[index]) + _QUIET))
            prices[index] = moved if moved > floor[index] else floor[index]
        for at in range(len(frozen)):
            prices[frozen[at]] = best_prices[frozen[at]]
        _average(part, box, climb, work)
    return best, len(rates)


@lean
def _zoom_direction(climb: Climb) -> float:
    """About 1 where larger prices have steadily raised the bound, and -1 where smaller ones have."""
    along, zoom = 0.0, climb.zoom
    for index in range(len(climb.prices)):
        along += climb.prices[index] * climb.slope[index]
    zoom[0] += _NEW * (along - zoom[0])
    zoom[1] += _NEW * (along * along - zoom[1])
    return zoom[0] / (np.sqrt(zoom[1]) + _QUIET)


@lean
def _average(part: Part, box: Box, climb: Climb, work: Scratch) -> None:
    taken, now_taken, beyond, now_beyond = climb.taken, work.taken, climb.beyond, work.beyond
    for option in range(len(taken)):
        taken[option] += _NEW * (now_taken[option] + _TRACE - taken[option])
    for school in range(len(part.seats)):
        base = part.level_base[school]
        for cutoff in range(base, base + box.high[school] + 1):
            beyond[cutoff] += _NEW * (now_beyond[cutoff] + _TRACE - beyond[cutoff])
