"""What a constraint is: a setting, the rows that enforce it, and its own check of a matching."""

from typing import TYPE_CHECKING, Any, ClassVar, Self

if TYPE_CHECKING:
    from flowmatch.model.formulation import Formulation
    from flowmatch.model.network import FlowRules
    from flowmatch.model.problem import Problem, Solution


class Constraint:
    """One rule of a model. The first line of a subclass's docstring describes it in the schema."""

    #: Its key under `model.constraints`, and the type of its value there.
    key: ClassVar[str]
    setting: ClassVar[Any]
    #: Whether it still holds after an empty seat goes to the claimant of highest priority, and after every
    #: student moves to as good a school in a stable matching. The shortcuts need that of all constraints.
    monotone: ClassVar[bool] = False

    def __init__(self, value: Any, *place: str | int) -> None:
        self.value = value
        #: Where it stands in the scenario.
        self.path = ("model", "constraints", self.key, *place)

    @classmethod
    def from_setting(cls, value: Any) -> list[Self]:
        """The rules that a setting stands for; a list of rules gives several."""
        return [] if value is False else [cls(value)]

    def needs_rows(self, problem: "Problem") -> bool:
        """Whether `restrict` falls short of the whole rule, so that no flow can carry it."""
        return True

    def restrict(self, problem: "Problem", rules: "FlowRules") -> None:
        """States as much of the rule as a flow can carry."""

    def add_rows(self, mip: "Formulation") -> None:
        """States the rest of it, in the integer program."""

    def check(self, solution: "Solution") -> str | None:
        """How the solution breaks the rule, or None."""
        raise NotImplementedError
