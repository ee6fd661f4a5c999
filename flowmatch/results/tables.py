"""Results as columns, which become data frames, files and tables in a notebook."""

from collections import Counter
from collections.abc import Mapping
from html import escape
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from flowmatch.arrays import Bools, Floats, Ints
from flowmatch.market.audit import Audit
from flowmatch.market.market import Market

#: {column: cells}, where the cells are a list or an array, with None for an empty one.
#: The details that hold added seats. Twins have a key of their own only beside the rule `extra_seats`.
_ADDED = ("extra_seats", "twin_seats")

Columns = dict[str, Any]
TableName = Literal["assignment", "schools", "violated_pairs", "moved", "metrics"]


def assignment_table(audit: Audit) -> Columns:
    """A row for each student. Ranks and priorities count from 1."""
    market = audit.market
    return {
        "student": market.students,
        "school": _names(market.schools, audit.matching.school),
        "rank": _where(audit.placed & ~audit.stayed, audit.cost + 1),
        "on_list": _where(audit.placed, audit.on_list),
        "priority": _where(audit.placed & market.has_priorities, audit.tier + 1),
        "violations": audit.violations_by_student,
    }


def school_table(audit: Audit, prices: Floats | None = None) -> Columns:
    """A row for each school. `turned_away` counts those who list it above their outcome."""
    market, lists, load = audit.market, audit.market.lists, audit.matching.load
    submitted = market.submitted

    def listers(which: Bools) -> Ints:
        return np.bincount(lists.school[which & submitted], minlength=market.nowhere)

    return {
        "school": market.schools,
        "capacity": market.capacity,
        "load": load,
        "empty_seats": np.maximum(market.capacity - load, 0),
        "applicants": listers(submitted),
        "first_choice_applicants": listers(lists.tier == 0),
        "turned_away": listers(lists.tier < audit.cost[lists.student]),
        "cutoff": _where((load > 0) & market.has_priorities, audit.cutoff + 1),
        "shadow_price": [None] * market.nowhere if prices is None else _prices(prices),
    }


def violation_table(audit: Audit) -> Columns:
    """A row for each violated pair, with a student of the lowest priority whom the school holds."""
    market, (student, school) = audit.market, audit.violated_pairs
    named = {"passed_over": audit.deciding_priority(student, school)} if market.district.step_names else {}
    return {
        "student": _names(market.students, student),
        "school": _names(market.schools, school),
        "priority": market.priorities.tiers(student, school) + 1,
        "placed_at": _names(market.schools, audit.matching.school[student]),
        "admitted": _names(market.students, audit.last_admitted[school]),
        "admitted_priority": audit.cutoff[school] + 1,
        **named,
    }


def move_table(audit: Audit, details: Mapping[str, Any]) -> Columns:
    """A row for each student whom a later round gave a new offer. `rank` is that of the offer, if any."""
    moved = details.get("moved", {})
    student = np.array([audit.market.student_index[name] for name in moved], np.int64)
    return {
        "student": list(moved),
        "from": [move["from"] for move in moved.values()],
        "to": [move["to"] for move in moved.values()],
        "rank": _where(audit.on_list, audit.cost + 1)[student],
    }


def flat_metrics(metrics: Mapping[str, Any]) -> dict[str, Any]:
    """The metrics, with `rank_counts` spread into rank_1, rank_2 and so on."""
    ranks = {f"rank_{rank}": count for rank, count in metrics.get("rank_counts", {}).items()}
    return {key: value for key, value in metrics.items() if key != "rank_counts"} | ranks


def with_late_places(columns: Columns, market: Market, details: Mapping[str, Any]) -> Columns:
    """Students whom their lists left out and who then got a remaining seat stand there, with no rank."""
    late = details.get("placed_afterwards")
    if late is None:
        return columns
    for student, school in late.items():
        at = market.student_index[student]
        columns["school"][at], columns["on_list"][at] = school, False
    return columns | {"placed_afterwards": [student in late for student in market.students]}


def added_seats(details: Mapping[str, Any]) -> Counter[str]:
    """All the seats that a result has beyond those of the market that was given."""
    return sum((Counter(details.get(key, {})) for key in _ADDED), Counter[str]())


def with_seat_details(columns: Columns, market: Market, details: Mapping[str, Any]) -> Columns:
    schools = market.schools
    if "closed_schools" in details:
        closed = set(details["closed_schools"])
        columns["closed"] = [school in closed for school in schools]
    for key in _ADDED:
        if key in details:
            columns[key] = [details[key].get(school, 0) for school in schools]
    if "placed_afterwards" in details:
        late = Counter(details["placed_afterwards"].values())
        columns["placed_afterwards"] = [late[school] for school in schools]
        columns["empty_seats"] = columns["empty_seats"] - columns["placed_afterwards"]
    return columns


def polars_frame(columns: Columns) -> Any:
    import polars

    return polars.DataFrame(_lists(columns), strict=False)


def pandas_frame(columns: Columns) -> Any:
    """Whole numbers stay whole where a column has empty cells."""
    import pandas

    return pandas.DataFrame(_lists(columns)).convert_dtypes()


def html_table(caption: str, columns: Columns) -> str:
    """A small table for a notebook, which gives it its style."""

    def row(tag: str, cells: Any) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(text(cell))}</{tag}>' for cell in cells)}</tr>"

    def text(cell: Any) -> str:
        if isinstance(cell, bool):
            return "yes" if cell else "no"
        return f"{round(cell, 4):,}" if isinstance(cell, int | float) else str(cell or "")

    body = "".join(row("td", cells) for cells in zip(*_lists(columns).values(), strict=True))
    table = f"<table><thead>{row('th', columns)}</thead><tbody>{body}</tbody></table>"
    return f"<p><b>{escape(caption)}</b></p>{table}"


def _lists(columns: Columns) -> dict[str, list[Any]]:
    return {
        key: cells.tolist() if isinstance(cells, np.ndarray) else list(cells)
        for key, cells in columns.items()
    }


def _names(names: tuple[str, ...], index: Ints) -> NDArray[np.object_]:
    """The name at each index, and None one past the last."""
    return np.array([*names, None], object)[index]


def _where(known: Bools, values: NDArray[Any]) -> NDArray[np.object_]:
    return np.where(known, values.astype(object), np.array(None))


def _prices(prices: Floats) -> NDArray[Any]:
    return prices.astype(np.int64) if (prices % 1 == 0).all() else prices
