"""The charts of matchings, from their metrics as the JSON has them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from flowmatch.charts.bars import Measure, columns, side_by_side, stacked_bars
from flowmatch.charts.chart import Chart
from flowmatch.charts.style import BLUE, BLUES, GREY, MUTED, ORANGE
from flowmatch.charts.tradeoff import Dot, Mark, Panel, tradeoff
from flowmatch.words import TRIPS, quantity

Metrics = Mapping[str, Any]

_RANKS = ("1st choice", "2nd", "3rd", "4th or 5th", "6th or lower")
_MOST_MARKS = 12
#: Up to this many schools are drawn one by one. More are drawn as a distribution.
FEW_SCHOOLS = 30
#: The figures that matchings are compared on. "Violated" goes by the named priorities alone.
_FIGURES = {
    "unassigned": "Students without a place",
    "first_choices": "Students at their first choice",
    **{key: f"Average trip ({unit})" for key, unit in TRIPS.items()},
    "preference_index": "Preference index (lower is better)",
    "violated_students": "Students with a named priority violated",
}


def stayed_key(metrics: Iterable[Metrics]) -> dict[str, str]:
    """The part of a bar for those who stay at their school, if any do."""
    return {"Stayed": MUTED} if any(one.get("stayed") for one in metrics) else {}


def choices_chart(matchings: Mapping[str, Metrics]) -> Chart:
    """A bar for each matching, parted by the choice that students get."""
    rows, stayed = [], stayed_key(matchings.values())
    for name, metrics in matchings.items():
        parts = [0.0] * len(_RANKS)
        for rank, count in metrics["rank_counts"].items():
            parts[sum(int(rank) > last for last in (1, 2, 3, 5))] += count
        rows.append((name, [*parts, *(metrics.get("stayed", 0) for _ in stayed), metrics["unassigned"]]))
    key = dict(zip(_RANKS, BLUES, strict=True)) | stayed | {"Unassigned": ORANGE}
    return stacked_bars("Students by the choice that they get", rows, key, shares=True)


def trades_off(matchings: Mapping[str, Metrics]) -> bool:
    """Whether violations tell a few matchings apart. Stable ones would all stand on one line, at zero."""
    points = {(one["violated_students"], one["preference_index"]) for one in matchings.values()}
    return 2 < len({violated for violated, _ in points}) == len(points) <= _MOST_MARKS


def tradeoff_chart(matchings: Mapping[str, Metrics], chosen: str | None = None) -> Chart:
    """Matchings by their index and their violations. The `chosen` one has a colour of its own."""
    marks = [
        Mark(name, one["violated_students"], one["preference_index"], BLUE if name == chosen else ORANGE)
        for name, one in sorted(matchings.items(), key=lambda pair: pair[0] != chosen)
    ]
    return tradeoff([Panel(_FIGURES["preference_index"], 200, marks=marks)], _FIGURES["violated_students"])


def figures_chart(
    matchings: Mapping[str, Metrics],
    chosen: str | None = None,
    ranges: Mapping[str, Mapping[str, Sequence[float]]] | None = None,
) -> Chart:
    """Matchings side by side, on each main figure that is not 0 in all. `ranges` are by name and metric."""
    measures = []
    for key, label in _FIGURES.items():
        values = [one.get(key) for one in matchings.values()]
        if any(values) or key == "unassigned":
            spreads = [(ranges or {}).get(name, {}).get(key) for name in matchings]
            measures.append(Measure(label, values, spreads, 2 if key in TRIPS else 0))
    return side_by_side(list(matchings), measures, chosen)


def frontier_chart(
    objective: str,
    x_label: str,
    points: Sequence[tuple[Dot, Metrics]],
    beside: Mapping[str, tuple[float, Metrics]],
    remark: str = "",
) -> Chart:
    """The objective with its band, above the index and the unassigned, whose titles end in `remark`.

    `beside` has further matchings by name, each with its place on the axis.
    """

    def marks(key: str) -> list[Mark]:
        return [Mark(name, x, metrics[key]) for name, (x, metrics) in beside.items() if key in metrics]

    label = f"{quantity(objective).capitalize()} (lower is better)"
    panels = [Panel(label, 280, [dot for dot, _ in points], marks(objective))]
    for key, height in (("preference_index", 200), ("unassigned", 110)):
        if key != objective:
            dots = [Dot(dot.x, metrics[key], dot.proved) for dot, metrics in points]
            panels.append(Panel(quantity(key).capitalize() + remark, height, dots, marks(key)))
    return tradeoff(panels, x_label)


def fill_chart(
    schools: Sequence[str], seats: Sequence[int], enrolled: Sequence[int], kind: str = "school"
) -> Chart:
    """How full the schools are: a bar for each of a few, or else the number at each level."""
    if len(schools) <= FEW_SCHOOLS:
        bars = [
            (name, [held, max(of - held, 0)]) for name, of, held in zip(schools, seats, enrolled, strict=True)
        ]
        return stacked_bars(f"Seats by {kind}", bars, {"Enrolled": BLUE, "Empty": GREY}, shares=False)
    levels = [held and 1 + min(5 * held // of, 5) for of, held in zip(seats, enrolled, strict=True) if of]
    names = ["Empty", "Under 20%", "20 to 39%", "40 to 59%", "60 to 79%", "80 to 99%", "Full"]
    counts, colours = map(levels.count, range(len(names))), [GREY, *[BLUES[2]] * 5, BLUE]
    return columns(
        f"{kind.capitalize()}s", "Share of seats filled", list(zip(names, counts, colours, strict=True))
    )


def time_chart(runs: Sequence[Mapping[str, Any]]) -> Chart:
    """The median time of each solver that was timed."""
    timed = [run for run in runs if run["repeats"]]
    longest = max((run["total_seconds"] for run in timed), default=0)
    unit, scale = ("seconds", 1) if longest >= 10 else ("milliseconds", 1000)
    bars = [
        (run["name"], [round((run[f"{step}_seconds"] or 0) * scale, 1) for step in ("build", "solve")])
        for run in timed
    ]
    key = {f"Build ({unit})": BLUES[3], f"Solve ({unit})": BLUE}
    return stacked_bars("Median time by solver", bars, key, shares=False)
