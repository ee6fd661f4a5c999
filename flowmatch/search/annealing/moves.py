"""Simulated annealing over cutoffs: change a few, mend the flow, and keep the change or take it back."""

from typing import NamedTuple

import numpy as np

from flowmatch.arrays import Ints
from flowmatch.jit import bulky, lean
from flowmatch.search.annealing.changes import family_charge, follow_loads, repin, shift, turn
from flowmatch.search.annealing.shortest_paths import FAR, Paths, repair
from flowmatch.search.annealing.state import (
    BARRED,
    CHARGE,
    FLAWS,
    LOGGED,
    RANDOM,
    TOUCHED,
    VALUE,
    VIOLATIONS,
    WORK,
    State,
    forget,
    has_room,
    undo,
)
from flowmatch.search.part import Part, first_class

_STRIDE = 0.6  # The chance that a cutoff moves past one more student.
_FOLLOW = 0.6  # The chance that a move goes on to the next school, and that it does so again.
_CHAIN = 0.75
_TURNS = 0.15  # The shares of moves that begin with a switch, and with a family, where there are any.
_REPINS = 0.2
_OVERSHOOT = 6  # Violations that a move may add before it retreats.
_CANDIDATES = 8
_LEAPS = 0.5  # Against a wall, the share of moves that may pass many students.


class Window(NamedTuple):
    """The violation counts that are wanted, and the best matching seen for each."""

    fewest: int
    most: int
    pull_up: int  # The charge for each violation short of `fewest`, and for each past `most`.
    pull_down: int
    is_wall: bool  # Whether a move that passes `most` goes on to `_retreat`.
    lexical: bool  # Whether there is just one row, for the least value and then the fewest violations.
    first: int  # The count of the first row, which takes smaller counts too.
    value: Ints  # by row
    choice: Ints  # row x student


@bulky
def anneal(part: Part, state: State, paths: Paths, window: Window, heat: float, until: int) -> None:
    """Tries moves at the temperature `heat` until the state's work reaches `until`."""
    total = state.total
    _remember(state, window)
    while total[WORK] < until:
        forget(state)
        total[WORK] += 50
        strain, flaws = _strain(state, window), total[FLAWS] * state.charges.penalty
        at_wall = window.is_wall and not flaws
        if at_wall and total[VIOLATIONS] > window.most:  # It starts outside, and comes in at any cost.
            if not (_retreat(part, state) and repair(part, state, paths, FAR // 2)):
                undo(part, state)
            _remember(state, window)
            continue
        ceiling = total[CHARGE] + strain + flaws - int(heat * np.log(1 - _random(state)))
        _propose(part, state, window.is_wall)
        # Far from the window, a move can win back only a little of the strain: about a violation a change.
        relief = min(strain, max(window.pull_up, window.pull_down) * (1 + total[LOGGED] // 2))
        if _mend(part, state, paths, ceiling - strain + relief, window.most if at_wall else FAR):
            _remember(state, window)
            if total[CHARGE] + _strain(state, window) + total[FLAWS] * state.charges.penalty <= ceiling:
                continue
        undo(part, state)


@lean
def _mend(part: Part, state: State, paths: Paths, ceiling: int, most: int) -> bool:
    """Repairs the flow, and retreats while the violations pass `most`. False if that costs too much."""
    total, toll = state.total, state.charges.toll
    while repair(part, state, paths, ceiling + (most < FAR) * _OVERSHOOT * toll):
        over = total[VIOLATIONS] - most
        if over <= 0:
            return True
        if total[CHARGE] - over * toll > ceiling or not _retreat(part, state):
            break
    return False


@lean
def _retreat(part: Part, state: State) -> bool:
    """Lowers cutoffs until one violated student has no claim. False if the log is full."""
    student = _nearly_content(part, state)
    own = state.choice[student]
    for option in range(part.start[student], own):
        if not has_room(state):
            return False
        if part.tier_end[option] <= own and part.level[option] < state.cutoff[part.school[option]]:
            shift(part, state, part.school[option], part.level[option])
    _follow_switches(state)
    return True


@lean
def _nearly_content(part: Part, state: State) -> int:
    """Of a few violated students, the one whose claims lie nearest to the cutoffs."""
    students, seen, least, chosen = len(state.choice), 0, FAR, -1
    student = int(_random(state) * students)
    for _ in range(students):
        student = student + 1 if student + 1 < students else 0
        own = state.choice[student]
        state.total[WORK] += 1
        if state.faults[own]:
            depth = 0
            for option in range(part.start[student], own):
                if part.tier_end[option] <= own:
                    depth += max(0, state.cutoff[part.school[option]] - part.level[option])
            if depth < least:
                least, chosen = depth, student
            seen += 1
            if seen == _CANDIDATES:
                break
    return chosen


@lean
def _random(state: State) -> float:
    """Uniform in [0, 1), from the high bits of Knuth's 64-bit linear congruential generator."""
    state.total[RANDOM] = state.total[RANDOM] * 6364136223846793005 + 1442695040888963407
    return ((state.total[RANDOM] >> 24) & (2**40 - 1)) / 2**40


@lean
def _strain(state: State, window: Window) -> int:
    count = state.total[VIOLATIONS]
    return max(0, window.pull_down * (count - window.most), window.pull_up * (window.fewest - count))


@lean
def _remember(state: State, window: Window) -> None:
    row, value = max(0, state.total[VIOLATIONS] - window.first), state.total[VALUE]
    if window.lexical:
        row, value = 0, value * 2**30 + state.total[VIOLATIONS]
    if not state.total[FLAWS] and row < len(window.value) and value < window.value[row]:
        for later in range(row, len(window.value)):
            window.value[later] = min(window.value[later], value)
        for student in range(len(state.choice)):
            window.choice[row, student] = state.choice[student]


@lean
def _propose(part: Part, state: State, may_leap: bool) -> None:
    graph, switches, kind = state.graph, state.graph.switches, _random(state)
    school, direction, steps = int(_random(state) * len(part.seats)), 1 if _random(state) < 0.5 else -1, 1
    while _random(state) < _STRIDE:
        steps += 1
    if may_leap and _random(state) < _LEAPS:
        steps = int((2.0 * part.seats[school] + 2) ** _random(state))
    turns = kind < _TURNS and len(switches.school) > 0
    if turns:
        school = _turn_some(part, state, int(_random(state) * len(switches.school)), direction)
    if kind > 1 - _REPINS and len(graph.members):
        _move_family(part, state, graph.members[int(_random(state) * len(graph.members))])
    elif school < len(part.seats) and not (turns and _random(state) > _FOLLOW):
        _shift_some(part, state, school, direction, steps)
    if not turns:
        _follow_switches(state)


@lean
def _follow_switches(state: State) -> None:
    graph, switches = state.graph, state.graph.switches
    for entry in range(state.total[TOUCHED] if len(switches.school) else 0):
        school = graph.school[state.touched[entry]]
        for switch in range(switches.school_start[school], switches.school_start[school + 1]):
            if has_room(state):
                follow_loads(state, switch)


@lean
def _shift_some(part: Part, state: State, school: int, direction: int, steps: int) -> None:
    """Opens or closes a school by some students, and often the schools that those left or entered too."""
    follow = _random(state) < _FOLLOW
    while True:
        cutoff = _next_cutoff(part, state, school, direction, steps)
        if cutoff == state.cutoff[school] or not has_room(state):
            return
        other = shift(part, state, school, cutoff)
        if not follow or other == len(part.seats) or _random(state) > _CHAIN:
            return
        school, steps = other if other >= 0 else school, 1


@lean
def _turn_some(part: Part, state: State, chosen: int, direction: int) -> int:
    """Turns a switch, or all of its school's, and gives that school.

    A school that closes gives up its cutoff, and one that opens takes any.
    """
    switches, together = state.graph.switches, _random(state) < 0.5
    school = switches.school[chosen]
    for switch in range(switches.school_start[school], switches.school_start[school + 1]):
        setting = state.setting[switch] + direction
        is_wanted = switch == chosen or (together and not switches.closes[switch])
        if is_wanted and switches.start[switch] <= setting < switches.start[switch + 1]:
            turn(state, switch, setting)
            if switches.closes[switch] and has_room(state):
                levels = part.level_base[school + 1] - part.level_base[school] - 1
                shift(part, state, school, int(_random(state) * levels) if direction > 0 else 0)
    return school


@lean
def _move_family(part: Part, state: State, student: int) -> None:
    """Sends a family to any school of its lists, which opens as far as it must."""
    rules, begin = part.rules, part.start[student]
    first = first_class(part, begin + int(_random(state) * (part.start[student + 1] - begin)))
    own = first if rules.allowed[first] else -1
    while own >= 0 and family_charge(part, state, first) >= BARRED // 2 and has_room(state):
        school = part.school[own]
        if school < len(part.seats) and part.level[own] > state.cutoff[school]:
            shift(part, state, school, part.level[own])
        own = rules.mate[own] if rules.mate[own] != first else -1
    if family_charge(part, state, first) < BARRED // 2 and has_room(state):
        repin(part, state, first)


@lean
def _next_cutoff(part: Part, state: State, school: int, direction: int, steps: int) -> int:
    """The cutoff so many levels on, counting only levels with a student who might go there."""
    base, levels = part.level_base[school], part.level_base[school + 1] - part.level_base[school] - 1
    found = level = state.cutoff[school]
    while steps and 0 <= level + direction < levels:
        level += direction
        for entry in range(part.level_start[base + level], part.level_start[base + level + 1]):
            option = part.applicants[entry]
            state.total[WORK] += 2
            own = state.choice[part.student[option]]
            if option < part.tier_end[own] or state.charges.guide[option] < state.charges.guide[own]:
                found = level
                steps -= 1
                break
    return found
