"""A model's integer program in the making: the flow's rows, to which constraints add their own."""

from typing import TYPE_CHECKING, Literal

import numpy as np

from flowmatch.arrays import Floats, Ints
from flowmatch.clock import Clock
from flowmatch.model.network import FlowRules
from flowmatch.model.program import ProgramBuilder

if TYPE_CHECKING:
    from flowmatch.model.problem import Problem

Style = Literal["cutoffs", "textbook"]


class Formulation(ProgramBuilder):
    """Column j is 1 if option j is chosen; other columns follow those.

    `style` says how priorities become rows. With `shortcuts`, rows that only cut off matchings which
    cannot be the sole optimum are added too.
    """

    def __init__(
        self,
        problem: "Problem",
        rules: FlowRules,
        style: Style = "cutoffs",
        shortcuts: bool = True,
        clock: Clock | None = None,
    ) -> None:
        super().__init__(clock)
        self.problem = problem
        self.style = style
        self.shortcuts = shortcuts
        #: Columns that several constraints and objectives use, by a key of the maker's choosing.
        self.shared: dict[object, Ints] = {}
        options = problem.options
        chosen = self.add_columns("place", len(options), rules.allowed)
        self.add_rows("student", options.student_count, (options.student, chosen, 1), lower=1, upper=1)
        group, option, lower, upper = rules.limits()
        self.add_rows(
            "limit", len(lower), (group, option, 1), lower=np.where(lower > 0, lower, -np.inf), upper=upper
        )
        for constraint in problem.constraints:
            constraint.add_rows(self)

    def choice(self, values: Floats) -> Ints:
        """Each student's option in a solution."""
        return np.flatnonzero(values[: len(self.problem.options)] > 0.5)
