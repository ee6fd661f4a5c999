"""A frontier: one audited result for each budget of violations, or for each number of extra seats."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

from flowmatch.errors import InputError
from flowmatch.market.audit import Audit
from flowmatch.market.market import Market
from flowmatch.model.mechanism import Mechanism
from flowmatch.model.model import Model
from flowmatch.model.problem import Problem, Solution
from flowmatch.model.violations import Measure
from flowmatch.results.budgets import budget_label
from flowmatch.results.result import FORMAT, Result, first_objective
from flowmatch.results.tables import Columns, html_table, pandas_frame, polars_frame

if TYPE_CHECKING:
    from flowmatch.charts.chart import Chart

#: What `Frontier.ties_broken_well` is called.
TIES = "Ties broken well"


class CurvePoint(NamedTuple):
    """The first objective at one budget: the best value found, if any, and a proved bound."""

    budget: int
    best: float | None
    bound: float | None


class SeatPoint(NamedTuple):
    """The same at one number of extra seats."""

    seats: int
    best: float | None
    bound: float | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Frontier:
    """One audited result for each budget, in rising order. Neither objective nor bound ever rises.

    Each point's `details["gain_per_violation"]` is how far the first objective falls for each further
    violation, up to the next point; it is None at the last.
    """

    #: The keys of what the points differ in, and of what one more of it gains.
    axis: ClassVar[str] = "budget"
    gain: ClassVar[str] = "gain_per_violation"

    market: Market
    #: The model that every point shares, without its budget.
    model: Model
    measure: Measure
    seed: int
    points: tuple[Result, ...]
    #: The points' figures alone, for drawing.
    curve: tuple[CurvePoint, ...]
    interrupted: bool = False
    seconds: float = 0.0
    notes: tuple[str, ...] = ()
    #: Where a lottery breaks ties: the best matching with them kept, so that no named priority is violated.
    ties_broken_well: Result | None = None

    @property
    def given_market(self) -> Market:
        """As for a result. A frontier's own market never has added seats."""
        return self.market

    @property
    def allowances(self) -> list[int]:
        """Each point's budget, or its number of seats."""
        return [point.details.get(self.axis, point.budget) for point in self.points]

    def to_dict(self, *, assignment: bool = True) -> dict[str, Any]:
        """The frontier as `--json` prints it."""
        beside = self.ties_broken_well
        return {
            "format": FORMAT,
            "measure": self.measure,
            "seed": self.seed,
            "interrupted": self.interrupted,
            "notes": list(self.notes),
            "points": [point.to_dict(assignment=assignment) for point in self.points],
            "curve": [point._asdict() for point in self.curve],
            "ties_broken_well": beside.to_dict(assignment=assignment) if beside else None,
        }

    def to_frame(self) -> Any:
        """A polars data frame with a row for each point."""
        return polars_frame(point_table(self))

    def to_pandas(self) -> Any:
        """The same as `to_frame`, for pandas."""
        return pandas_frame(point_table(self))

    def plot(self, beside: Mapping[str, Result | Audit] | None = None) -> "Chart":
        """A chart of the first objective with its proved bound, above the index and the unassigned.

        `beside` names other matchings of this market to mark. By default it is `ties_broken_well`.
        """
        from flowmatch.charts.outcomes import frontier_chart
        from flowmatch.charts.tradeoff import Dot

        pairs = [(at, point) for at, point in zip(self.allowances, self.points, strict=True) if point.audit]
        if not pairs:
            raise InputError("There is no chart, because no point of this frontier has a matching.")
        if beside is None:
            beside = {TIES: self.ties_broken_well} if self.ties_broken_well else {}
        audits = {str(name): self._comparable(name, one) for name, one in beside.items()}
        label, places = self._axis(list(audits.values()))
        marks = {name: (at, one.metrics) for at, (name, one) in zip(places, audits.items(), strict=True)}
        plan = pairs[0][1].details.get("seat_plan")  # A mechanism's seats have no bound short of a proof.
        dots = [
            (
                Dot(at, one.objective or 0, one.status == "optimal", None if plan else one.bound or 0),
                one.metrics,
            )
            for at, one in pairs
        ]
        draw = ", in the draw of this seed" * ("draws" in (plan or ()))
        return frontier_chart(first_objective(self.points[0]), label, dots, marks, draw)

    def _comparable(self, name: str, other: Result | Audit) -> Audit:
        audit, own = other.audit if isinstance(other, Result) else other, self.market
        if not isinstance(audit, Audit):
            raise InputError(f'beside: "{name}" must be a Result that has a matching, or an Audit.')
        if (audit.market.students, audit.market.schools) != (own.students, own.schools):
            raise InputError(f'beside: "{name}" is of other students or schools than this frontier.')
        return audit

    def _axis(self, audits: list[Audit]) -> tuple[str, list[int]]:
        """Its title, and where the budget would count each matching, whatever order that was made under."""
        places = []
        if audits:
            problem = Problem.of(self.market, self.model, self.seed)
            places = [Solution.at(problem, one.matching.school).passed_over[self.measure] for one in audits]
        return f"{budget_label(self, self.measure)} allowed", places

    def _repr_html_(self) -> str:
        return frontier_html(self)

    def __repr__(self) -> str:
        pairs = zip(self.allowances, self.points, strict=True)
        return f"<{type(self).__name__}: {', '.join(f'{at}: {point.objective}' for at, point in pairs)}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SeatFrontier(Frontier):
    """One audited result for each number of extra seats, in rising order. The objective never rises.

    A point has no `budget`. Its `details` have the `seats` allowed, the `extra_seats` added at each school,
    and `gain_per_seat`.
    """

    axis: ClassVar[str] = "seats"
    gain: ClassVar[str] = "gain_per_seat"

    #: With the largest number of seats.
    model: Model | Mechanism  # type: ignore[assignment]
    measure: Literal["extra_seats"] = "extra_seats"  # type: ignore[assignment]
    curve: tuple[SeatPoint, ...]  # type: ignore[assignment]

    def to_dict(self, *, assignment: bool = True) -> dict[str, Any]:
        """The frontier as `--json` prints it."""
        data = super().to_dict(assignment=assignment)
        del data["ties_broken_well"]
        return data

    def _axis(self, audits: list[Audit]) -> tuple[str, list[int]]:
        added = (one.market.capacity - self.market.capacity for one in audits)
        return "Extra seats allowed", [int(seats.clip(0).sum()) for seats in added]


def point_table(frontier: Frontier) -> Columns:
    """A row for each point of a frontier."""
    rows = [
        {frontier.axis: allowed}
        | {key: getattr(point, key) for key in ("status", "objective", "bound", "gap")}
        | {frontier.gain: point.details.get(frontier.gain)}
        | (_on_seats(point) if isinstance(frontier, SeatFrontier) else {})
        | {key: value for key, value in point.metrics.items() if key != "rank_counts"}
        | {"counted_violations": point.counted_violations}
        for allowed, point in zip(frontier.allowances, frontier.points, strict=True)
    ]
    return {key: [row.get(key) for row in rows] for key in max(rows, key=len)}


def _on_seats(point: Result) -> dict[str, Any]:
    plan = point.details.get("seat_plan", {})
    gains = {
        f"mean_gain_on_{key}": plan[key]["mean_gain"] for key in ("draws", "fresh_draws") if plan.get(key)
    }
    return {"seats_added": sum(point.details["extra_seats"].values()), **gains} if point.audit else {}


def assignment_files(frontier: Frontier) -> dict[str, Result]:
    """The points that have a matching, by the name of its file in a folder."""
    pairs = zip(frontier.allowances, frontier.points, strict=True)
    return {f"assignments/{frontier.axis}-{allowed}.csv": point for allowed, point in pairs if point.audit}


def frontier_html(frontier: Frontier) -> str:
    """A frontier as a notebook shows it."""
    columns = point_table(frontier)
    keys = [*list(columns)[:6], frontier.measure, "preference_index", "unassigned", "first_choices"]
    objective = dict(frontier.model).get("minimize") or [*frontier.points[0].objectives, "preference_index"]
    caption = f"Frontier: {objective[0]} against {frontier.measure}"
    return html_table(caption, {key: columns[key] for key in keys if key in columns})
