"""School-proposing deferred acceptance: the stable matching that is worst for every student."""

import numpy as np

from flowmatch.arrays import Ints
from flowmatch.jit import compiled
from flowmatch.market.options import Options


def school_proposing(options: Options, capacity: Ints) -> Ints:
    """Each student's option in the school-optimal stable matching. `options` must be strict."""
    choice = options.unassigned.copy()
    room = np.append(capacity, 0)
    compiled(_offer_seats, len(options))(*options.by_school, options.student, options.school, room, choice)
    return choice


def _offer_seats(
    queue: Ints, queue_start: Ints, student: Ints, school: Ints, room: Ints, choice: Ints
) -> None:
    """A school offers its free seats down its queue. One that loses a student takes its turn at once."""
    nowhere = len(queue_start) - 1
    cursor = queue_start[:-1].copy()
    for first in range(nowhere):
        while room[first] > 0 and cursor[first] < queue_start[first + 1]:
            at = first
            while at != nowhere and cursor[at] < queue_start[at + 1]:
                option = queue[cursor[at]]
                cursor[at] += 1
                held = choice[student[option]]
                if option < held:
                    choice[student[option]] = option
                    room[at] -= 1
                    at = school[held]
                    room[at] += 1
