"""One step towards stability: a chain of moves that ends a student's violations and begins nobody's.

The student takes the best school where they have a claim. It gives up its student of lowest priority, who
does the same, and so on until someone takes an empty seat or none. The seat that the first student left goes
to whoever wants it with the highest priority, whose seat goes likewise.

A full school only ever swaps a student for one of higher priority, an empty seat passes over nobody who was
not passed over before, and whoever moves lands at their best claim. So no violated pair is new.
"""

from typing import NamedTuple

import numpy as np

from flowmatch.arrays import Bools, Ints
from flowmatch.jit import lean
from flowmatch.market.options import Options

INDEX, STUDENTS, PAIRS, UNASSIGNED, MOVERS = range(5)  # The entries of `State.totals`.


class State(NamedTuple):
    """A matching that kernels change in place. Comparisons use the market's own tiers."""

    start: Ints  # by student, and one more
    student: Ints  # this and the next five: by option
    school: Ints
    cost: Ints
    tier: Ints
    slot: Ints  # The option's place in `queue`.
    violated: Bools
    queue: Ints  # The options at real schools, by school and priority.
    queue_start: Ints  # this and the next three: by school
    room: Ints
    last: Ints  # The slot of the student of lowest priority; one before the school's first if it is empty.
    counted: Ints  # What `last` was when the violations were counted.
    choice: Ints  # this and the next two: by student
    violations: Ints
    origin: Ints  # The option held before this step, or -1 for those who have not moved in it.
    movers: Ints  # Those who have, in order.
    before: Ints  # Once the step is closed: the old options of those whom it moved, and their new ones.
    after: Ints
    totals: Ints


def state_of(options: Options, capacity: Ints) -> State:
    """The state in which nobody is placed. `options` have their ties in lottery order."""
    queue, queue_start = options.by_school
    count, slot = options.student_count, np.zeros(len(options), np.int64)
    slot[queue] = np.arange(len(queue))
    return State(
        start=options.start,
        student=options.student.astype(np.int64),
        school=options.school.astype(np.int64),
        cost=options.cost.astype(np.int64),
        tier=options.tier.astype(np.int64),
        slot=slot,
        violated=np.zeros(len(options), bool),
        queue=queue,
        queue_start=queue_start,
        room=np.array(capacity),
        last=queue_start[:-1] - 1,
        counted=queue_start[:-1] - 1,
        choice=options.unassigned.copy(),
        violations=np.zeros(count, np.int64),
        origin=np.full(count, -1),
        movers=np.zeros(count, np.int64),
        before=np.zeros(count, np.int64),
        after=np.zeros(count, np.int64),
        totals=np.array([options.cost[options.unassigned].sum(), 0, 0, count, 0], np.int64),
    )


@lean
def take_options(state: State, options: Ints) -> None:
    """Moves each student to their option in `options`."""
    for option in options:
        _move(state, option)


@lean
def fill_seats(state: State, schools: Ints) -> None:
    """Gives away every empty seat that someone wants."""
    for school in schools:
        while _pass_vacancy(state, school):
            pass


@lean
def repair(state: State, student: int, most: int) -> None:
    """Makes the moves for a violated student. No empty seat may be wanted.

    Once more than `most` students have moved, it gives up, and leaves a school over-full.
    """
    nowhere, home = len(state.room), state.school[state.choice[student]]
    home_cutoff = _cutoff(state, home)
    while True:
        option = state.start[student]
        while not _has_claim(state, option, home_cutoff if state.school[option] == home else -1):
            option += 1
        _move(state, option)
        school = state.school[option]
        if school == nowhere or state.room[school] >= 0:
            break
        if state.totals[MOVERS] > most:
            return
        student = state.student[state.queue[state.last[school]]]
    _pass_vacancy(state, home)


def _cutoff(state: State, school: int) -> int:
    if school == len(state.room) or state.last[school] < state.queue_start[school]:
        return -1
    return state.tier[state.queue[state.last[school]]]


def _wanted(state: State, option: int) -> bool:
    return state.cost[option] < state.cost[state.choice[state.student[option]]]


def _first_claimant(state: State, school: int, end: int) -> int:
    """The option of highest priority at a school among those who want it, before the slot `end`; or -1."""
    for slot in range(state.queue_start[school], end):
        if _wanted(state, state.queue[slot]):
            return state.queue[slot]
    return -1


def _has_claim(state: State, option: int, admitted_before: int) -> bool:
    school, tier = state.school[option], state.tier[option]
    if school == len(state.room):
        return True
    if state.room[school] <= 0:
        return tier < _cutoff(state, school)
    if tier <= admitted_before:
        return True
    rival = _first_claimant(state, school, state.slot[option])
    return rival < 0 or tier <= state.tier[rival]


def _pass_vacancy(state: State, school: int) -> bool:
    """Fills one empty seat, then the seat which that empties, and so on. Whether anyone moved."""
    moved = False
    while school < len(state.room) and state.room[school] > 0:
        option = _first_claimant(state, school, state.queue_start[school + 1])
        if option < 0:
            break
        school = state.school[state.choice[state.student[option]]]
        _move(state, option)
        moved = True
    return moved


def _move(state: State, option: int) -> None:
    student, totals, nowhere = state.student[option], state.totals, len(state.room)
    held = state.choice[student]
    if state.origin[student] < 0:
        state.origin[student], state.movers[totals[MOVERS]] = held, student
        totals[MOVERS] += 1
    state.choice[student] = option
    left, entered = state.school[held], state.school[option]
    totals[INDEX] += state.cost[option] - state.cost[held]
    totals[UNASSIGNED] += int(entered == nowhere) - int(left == nowhere)
    if entered != nowhere:
        state.room[entered] -= 1
        state.last[entered] = max(state.last[entered], state.slot[option])
    if left != nowhere:
        state.room[left] += 1
        while state.last[left] >= state.queue_start[left]:
            lowest = state.queue[state.last[left]]
            if state.choice[state.student[lowest]] == lowest:
                break
            state.last[left] -= 1


@lean
def close_step(state: State) -> int:
    """Recounts the violations that the moves changed. How many moved: see `before` and `after`."""
    count = 0
    for mover in range(state.totals[MOVERS]):
        student = state.movers[mover]
        before, after, state.origin[student] = state.origin[student], state.choice[student], -1
        if before != after:
            state.before[count], state.after[count] = before, after
            count += 1
            for option in range(state.start[student], state.start[student + 1]):
                if state.violated[option] or option < after:
                    _recount(state, option, _cutoff(state, state.school[option]))
            _recount_school(state, state.school[before])
            _recount_school(state, state.school[after])
    state.totals[MOVERS] = 0
    return count


def _recount_school(state: State, school: int) -> None:
    """Of those who did not move, only applicants between the old cutoff and the new one are affected."""
    if school == len(state.room):
        return
    slot, state.counted[school] = state.counted[school], state.last[school]
    old = state.tier[state.queue[slot]] if slot >= state.queue_start[school] else -1
    cutoff, slot = _cutoff(state, school), max(slot, state.last[school])
    while old != cutoff and slot >= state.queue_start[school]:
        if state.tier[state.queue[slot]] < min(old, cutoff):
            break
        _recount(state, state.queue[slot], cutoff)
        slot -= 1


def _recount(state: State, option: int, cutoff: int) -> None:
    violated = state.tier[option] < cutoff and _wanted(state, option)
    if violated != state.violated[option]:
        state.violated[option] = violated
        student, change = state.student[option], 1 if violated else -1
        state.totals[STUDENTS] -= state.violations[student] > 0
        state.violations[student] += change
        state.totals[STUDENTS] += state.violations[student] > 0
        state.totals[PAIRS] += change
