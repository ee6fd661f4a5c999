"""A model: objectives in order, and constraints."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, create_model, field_validator

from flowmatch.errors import did_you_mean
from flowmatch.market.lottery import LotteryKind
from flowmatch.model.constraints import CONSTRAINTS, Constraint
from flowmatch.model.objectives import OBJECTIVES
from flowmatch.model.spec import Spec


def _known_objective(name: str) -> str:
    if name not in OBJECTIVES:
        raise ValueError(f"The objectives are {', '.join(OBJECTIVES)}.{did_you_mean(name, OBJECTIVES)}")
    return name


ObjectiveName = Annotated[str, AfterValidator(_known_objective), WithJsonSchema({"enum": list(OBJECTIVES)})]

if TYPE_CHECKING:
    Constraints = Spec
else:
    Constraints = create_model(
        "Constraints",
        __base__=Spec,
        __module__=__name__,
        __doc__="The rules that a matching must obey.",
        **{
            rule.key: (rule.setting | None, Field(None, description=rule.__doc__.splitlines()[0]))
            for rule in CONSTRAINTS
        },
    )


class Design(Spec):
    """What models and mechanisms share."""

    lottery: LotteryKind | None = None
    """Breaks all ties first: `single` gives a student one ticket, `multiple` one at each school."""


class Model(Design):
    """What to minimise, and under which constraints. The default is the Hungarian matching."""

    minimize: Annotated[
        tuple[ObjectiveName, ...], BeforeValidator(lambda names: [names] if isinstance(names, str) else names)
    ] = ("preference_index",)
    """Objectives, optimised in order: each later one only chooses among the optima of those before it."""

    constraints: Constraints = Field(default_factory=Constraints)
    """The rules that a matching must obey."""

    @field_validator("minimize")
    @classmethod
    def _sound_order(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if not names or len(set(names)) < len(names):
            raise ValueError("Name at least one objective, and each only once")
        if "rank_variance" in names and "preference_index" not in names[: names.index("rank_variance")]:
            raise ValueError(
                "rank_variance chooses among matchings of one index: put preference_index before it"
            )
        return names

    def rules(self) -> tuple[Constraint, ...]:
        """The constraints that are set."""
        settings = ((rule, getattr(self.constraints, rule.key)) for rule in CONSTRAINTS)
        return tuple(one for rule, value in settings if value is not None for one in rule.from_setting(value))

    def with_constraints(self, **settings: Any) -> "Model":
        """The same model with these constraints set, or dropped where the value is None."""
        constraints = Constraints.model_validate(dict(self.constraints) | settings)
        return self.model_copy(update={"constraints": constraints})
