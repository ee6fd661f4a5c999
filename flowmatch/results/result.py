"""What a run gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any, Literal

from flowmatch.arrays import Floats
from flowmatch.errors import InputError
from flowmatch.market.audit import Audit
from flowmatch.market.market import Market
from flowmatch.market.matching import Matching
from flowmatch.model.mechanism import seats_to_place, without_seats
from flowmatch.model.model import Design, Model
from flowmatch.model.problem import Problem, Solution
from flowmatch.model.violations import MEASURES, Measure
from flowmatch.results.district_columns import with_district_schools, with_district_students
from flowmatch.results.tables import (
    Columns,
    TableName,
    added_seats,
    assignment_table,
    flat_metrics,
    html_table,
    move_table,
    pandas_frame,
    polars_frame,
    school_table,
    violation_table,
    with_late_places,
    with_seat_details,
)

if TYPE_CHECKING:
    from flowmatch.charts.chart import Chart

Status = Literal["optimal", "feasible", "computed", "infeasible", "unknown"]

FORMAT = 1
#: Past this gap, the best matching found says little about the best there is.
WIDE_GAP = 0.05


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """An audited matching, and what is proved about it. Without a matching, `audit` is None."""

    #: optimal (proved, in every objective), feasible (best found), computed (a mechanism's outcome),
    #: infeasible (proved) or unknown (nothing found in time).
    status: Status
    market: Market
    model: Design
    seed: int
    #: The back end that did the work, and the way taken: flow, mip, search, da, mechanism, seats or reassign.
    solver: str
    route: str
    audit: Audit | None = None
    #: The value of each objective, in order, and a proved lower bound on the first.
    objectives: Mapping[str, float] = field(default_factory=dict)
    bound: float | None = None
    #: By school, how far one more seat would lower the first objective. Only flows have them.
    prices: Floats | None = None
    #: The limit on violations, for a point of a frontier.
    budget: int | None = None
    #: Whether Ctrl-C ended the run.
    interrupted: bool = False
    seconds: float = 0.0
    #: Measures of the work, such as build_seconds and the model's size. They may differ between runs.
    stats: Mapping[str, float] = field(default_factory=dict)
    #: Sentences that the user should read beside the figures.
    notes: tuple[str, ...] = ()
    #: Further findings as plain JSON values, which `to_dict` puts beside the other keys.
    details: Mapping[str, Any] = field(default_factory=dict)
    #: For a later round, the result that the first offers came from. Its market still has all the students.
    first_round: "Result | None" = None
    #: The two counts below, if the run has them already. Otherwise they are worked out when asked for.
    _known_counts: Mapping[Measure, int] | None = None

    @property
    def matching(self) -> Matching | None:
        return self.audit.matching if self.audit else None

    @property
    def assignment(self) -> dict[str, str | None] | None:
        """Every student's school, or None for the unassigned. Those who withdrew are not in it."""
        if not self.audit:
            return None
        return (
            self.audit.matching.to_dict() | self.details.get("placed_afterwards", {}) | self.market.preplaced
        )

    @property
    def metrics(self) -> dict[str, Any]:
        return dict(self.audit.metrics) if self.audit else {}

    @property
    def counted_violations(self) -> int | None:
        """The students passed over in the order really used, lottery and reserves included.

        This is what a budget limits. `metrics` count by the named priorities alone.
        """
        return self._counts.get("violated_students")

    @property
    def counted_violated_pairs(self) -> int | None:
        """The same for pairs of a student and a school."""
        return self._counts.get("violated_pairs")

    @cached_property
    def _counts(self) -> Mapping[Measure, int]:
        if self._known_counts or not self.audit:
            return self._known_counts or {}
        market, design = self.as_run
        design = for_audit(design, self.market) if self.made_elsewhere else design
        if not (design.lottery or design.reserves):
            return {measure: self.audit.metrics[measure] for measure in MEASURES}
        problem = Problem.of(market, design, self.seed)
        return Solution.at(problem, self.audit.matching.school).passed_over

    @property
    def made_elsewhere(self) -> bool:
        """Whether the matching, or the first round that it comes from, was only audited here."""
        return (self.first_round or self).route == "audit"

    @property
    def before_moves(self) -> Audit | None:
        """For a later round: the offers of those who stay, as they stood before any seat was given again."""
        if not self.audit or "moved" not in self.details:
            return None
        market, school = self.market, self.audit.matching.school.copy()
        for student, move in self.details["moved"].items():
            listed = None if move.get("from_placed_afterwards") else move["from"]
            school[market.student_index[student]] = market.school_index[listed] if listed else market.nowhere
        return Audit(Matching(market, school))

    @property
    def given_market(self) -> Market:
        """The market without any seats that the model added."""
        return self.market.with_seats({school: -seats for school, seats in added_seats(self.details).items()})

    @property
    def as_run(self) -> tuple[Market, Design]:
        """What gave the matching. Seats that were chosen for a mechanism are in the market's table."""
        if not seats_to_place(self.model):
            return self.given_market, self.model
        return self.given_market.with_seats(self.details.get("extra_seats", {})), without_seats(self.model)

    @property
    def objective(self) -> float | None:
        """The value of the first objective."""
        return next(iter(self.objectives.values()), None)

    @property
    def gap(self) -> float | None:
        """(objective - bound) / objective."""
        if self.objective is None or self.bound is None:
            return None
        return (self.objective - self.bound) / self.objective if self.objective else 0.0

    def to_dict(self, *, assignment: bool = True) -> dict[str, Any]:
        """The result as `--json` prints it. It holds no timings, so that equal runs give equal text."""
        return {
            "format": FORMAT,
            "status": self.status,
            "solver": self.solver,
            "route": self.route,
            "seed": self.seed,
            **({} if self.budget is None else {"budget": self.budget}),
            "objective": self.objective,
            "bound": self.bound,
            "gap": self.gap,
            "objectives": dict(self.objectives),
            "interrupted": self.interrupted,
            "notes": list(self.notes),
            **self.details,
            **self._of_district(),
            "counted_violations": self.counted_violations,
            "counted_violated_pairs": self.counted_violated_pairs,
            "metrics": self.metrics if self.audit else None,
            **({"assignment": self.assignment} if assignment else {}),
        }

    def _of_district(self) -> dict[str, Any]:
        district = self.market.district
        found = {
            "withdrawn": list(district.withdrawn),
            "preplaced": self.market.preplaced,
            "declined": list(district.declined),
            "students_copied": district.copy_count,
            "students_removed": len(district.removed),
            "violated_by_priority": self.audit.violated_by_priority if self.audit else {},
        }
        return {key: value for key, value in found.items() if value}

    def to_frame(self, table: TableName = "assignment") -> Any:
        """A polars data frame of assignment, schools, violated_pairs, moved or metrics."""
        return polars_frame(result_table(self, table))

    def to_pandas(self, table: TableName = "assignment") -> Any:
        """The same as `to_frame`, for pandas."""
        return pandas_frame(result_table(self, table))

    def plot(
        self, kind: Literal["choices", "schools", "map"] = "choices", *, against: "Result | None" = None
    ) -> "Chart":
        """A chart of the choices that students get, of how full the schools are, or a map of the demand.

        With `against`, the choices of both results are drawn, and the map is of the change in enrolment.
        """
        from flowmatch.charts.outcomes import choices_chart
        from flowmatch.results import school_charts

        if kind not in ("choices", "schools", "map"):
            raise InputError(f'There is no chart "{kind}". Use choices, schools or map.')
        if against is not None and (kind == "schools" or not isinstance(against, Result)):
            raise InputError("against takes another Result, for the chart of choices or the map.")
        sides = {"This result": self} | ({"The other": against} if against else {})
        for side in sides.values():
            if not side.audit:
                raise InputError(
                    f"There is no chart, because there is no matching: the status is {side.status}."
                )
        if kind == "choices":
            return choices_chart({name: side.metrics for name, side in sides.items()})
        own, *other = (
            school_charts.Schools(one.market, result_table(one, "schools")) for one in sides.values()
        )
        if kind == "schools":
            return school_charts.fill(own)
        return school_charts.change(own, *other) if other else school_charts.demand(own)

    def _repr_html_(self) -> str:
        return result_html(self)

    def __repr__(self) -> str:
        shown = [
            f"{key} {self.metrics[key]:,}"
            for key in ("preference_index", "unassigned", "violated_students")
            if self.audit
        ]
        return f"<Result: {', '.join([self.status, *shown])}>"


def first_objective(result: Result) -> str:
    """The key of what `objective` and `bound` measure."""
    if result.route == "seats":
        return next(iter(result.objectives))
    named = result.model.minimize[0] if isinstance(result.model, Model) else ""
    return "missed_first_choices" if named == "first_choices" else named


def for_audit(design: Design, market: Market) -> Design:
    """The design by which a matching made elsewhere is judged. It had no part in a lottery drawn here.

    So ties stay ties, unless reserves need them broken, or the district's own numbers break them all.
    """
    own_draw = getattr(design.lottery, "numbers", None) and len(market.lists.tier) == market.list_tiers.sum()
    return design if design.reserves or own_draw else design.model_copy(update={"lottery": None})


def result_table(result: Result, table: TableName) -> Columns:
    audit = result.audit
    if audit is None:
        raise InputError(f"There is no table, because there is no matching: the status is {result.status}.")
    match table:
        case "assignment":
            columns = with_late_places(assignment_table(audit), result.market, result.details)
            return with_district_students(columns, audit)
        case "schools":
            columns = with_seat_details(school_table(audit, result.prices), result.market, result.details)
            return with_district_schools(columns, result.market, result.details)
        case "violated_pairs":
            return violation_table(audit)
        case "moved":
            return move_table(audit, result.details)
        case "metrics":
            return {key: [value] for key, value in flat_metrics(audit.metrics).items()}
    raise InputError(
        f'There is no table "{table}". Use assignment, schools, violated_pairs, moved or metrics.'
    )


def result_html(result: Result) -> str:
    """A result as a notebook shows it."""
    proof = {key: getattr(result, key) for key in ("solver", "route", "objective", "bound", "gap")}
    facts = {key: value for key, value in (proof | flat_metrics(result.metrics)).items() if value is not None}
    notes = "".join(f"<p>{escape(note)}</p>" for note in result.notes)
    return html_table(f"Result: {result.status}", {"": list(facts), "value": list(facts.values())}) + notes
