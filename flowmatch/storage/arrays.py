"""Results as arrays and plain data, and back. This is format 1, which every later version must read."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from flowmatch.market.audit import Audit
from flowmatch.market.build import Tables
from flowmatch.market.district.district import District
from flowmatch.market.district.standing import decline
from flowmatch.market.district.steps import unsettled
from flowmatch.market.market import Market
from flowmatch.market.matching import Matching
from flowmatch.market.priorities import Priorities
from flowmatch.market.values import Style
from flowmatch.mechanisms.policy.siblings import with_sibling_priority
from flowmatch.model.mechanism import Mechanism
from flowmatch.model.model import Model
from flowmatch.notes import restored, wordings
from flowmatch.results.frontier import CurvePoint, Frontier, SeatFrontier, SeatPoint
from flowmatch.results.result import Result
from flowmatch.results.tables import added_seats

ARRAYS = "data.npz"

_OWN_KEYS = ("status", "solver", "route", "seed", "objectives", "bound", "interrupted")
_PRIORITIES = ("common", "student", "school", "key")
_DISTRICT = "district_"


def write_arrays(folder: Path, result: Result | Frontier) -> None:
    """Writes what the result's JSON lacks: the market, the models, the matchings and the prices."""
    points = list(result.points) if isinstance(result, Frontier) else [result]
    if isinstance(result, Frontier) and result.ties_broken_well:
        points.append(result.ties_broken_well)
    first = result.first_round if isinstance(result, Result) else None
    points += [first] if first else []
    market = (first or result).given_market  # That of a later round is made from it again.
    arrays = {"capacity": market.capacity, "list_length": np.diff(market.lists.start)}
    arrays |= {"list_school": market.lists.school, "list_tier": market.lists.tier}
    if market.has_priorities:
        arrays |= {f"priority_{name}": getattr(market.priorities, name) for name in _PRIORITIES}
    ratings = None
    if market.ratings is not None:
        ratings, arrays["list_rating"] = np.unique(market.ratings, return_inverse=True)
    arrays |= {_DISTRICT + name: array for name, array in market.district.arrays.items()}
    for at, point in enumerate(points):
        if point.audit:
            arrays[f"school_{at}"] = point.audit.matching.school
    facts = {
        "students": market.students,
        "schools": market.schools,
        "student_attributes": {name: texts.tolist() for name, texts in market.student_attributes.items()},
        "school_attributes": {name: texts.tolist() for name, texts in market.school_attributes.items()},
        "marks": {side: style.marks() for side, style in market.styles.items()},
        "ratings": None if ratings is None else ratings.tolist(),
        "district": market.district.plain,
        "unlisted": market.unlisted,
        "unranked": market.unranked,
        "model": settings_of(result.model),
        "seconds": result.seconds,
        "first_round": first.to_dict(assignment=False) if first else None,
        "wordings": wordings([result.notes, *([point.notes, point.details] for point in points)]),
        "points": [
            {
                "model": settings_of(point.model),
                "details": list(point.details),
                "prices": None if point.prices is None else point.prices.tolist(),
                "seconds": point.seconds,
                "stats": {key: float(value) for key, value in point.stats.items()},
            }
            for point in points
        ],
    }
    small: dict[str, Any] = {name: _narrow(array) for name, array in arrays.items()}
    np.savez(folder / ARRAYS, facts=np.frombuffer(json.dumps(facts).encode(), np.uint8), **small)


def settings_of(model: Any) -> dict[str, Any]:
    """A model or a mechanism as plain data."""
    defaults = {key: getattr(model, key) for key in ("mechanism", "minimize") if hasattr(model, key)}
    return defaults | model.model_dump(mode="json", exclude_defaults=True, by_alias=True, warnings=False)


def _narrow(array: Any) -> Any:
    for kind in (np.int8, np.int16, np.int32) if array.dtype.kind == "i" else ():
        if np.iinfo(kind).min <= array.min(initial=0) and array.max(initial=0) <= np.iinfo(kind).max:
            return array.astype(kind, copy=False)
    return array


def _widen(array: Any) -> Any:
    return array.astype(np.int64) if array.dtype.kind == "i" else array


def read_arrays(folder: Path, data: Mapping[str, Any]) -> Result | Frontier:
    """The result or the frontier whose `to_dict` gave `data`. Each matching is audited again."""
    with np.load(folder / ARRAYS, allow_pickle=False) as file:
        facts = json.loads(file["facts"].tobytes())
        arrays = {name: _widen(file[name]) for name in file.files if name != "facts"}
    market, data = _market(facts, arrays), restored(data, facts.get("wordings"))
    if first := restored(facts.get("first_round"), facts.get("wordings")):
        later = decline(market, frozenset(data.get("declined", ())))
        result = _result(later, data, facts["points"][0], arrays["school_0"])
        return replace(result, first_round=_result(market, first, facts["points"][1], arrays["school_1"]))
    beside = data.get("ties_broken_well")
    entries = [*data.get("points", [data]), *([beside] if beside else [])]
    points = [
        _result(market, point, more, arrays.get(f"school_{at}"))
        for at, (point, more) in enumerate(zip(entries, facts["points"], strict=True))
    ]
    if "points" not in data:
        return points[0]
    shared = {"market": market, "seconds": facts["seconds"], "notes": tuple(data["notes"])}
    shared |= {key: data[key] for key in ("measure", "seed", "interrupted")}
    if data["measure"] == SeatFrontier.measure:
        curve = tuple(SeatPoint(**point) for point in data["curve"])
        return SeatFrontier(model=_design(facts["model"]), points=tuple(points), curve=curve, **shared)
    return Frontier(
        model=Model.model_validate(facts["model"]),
        ties_broken_well=points.pop() if beside else None,
        points=tuple(points),
        curve=tuple(CurvePoint(**point) for point in data["curve"]),
        **shared,
    )


def _design(settings: Mapping[str, Any]) -> Model | Mechanism:
    return (Mechanism if "mechanism" in settings else Model).model_validate(settings)


def _market(facts: Mapping[str, Any], arrays: Mapping[str, Any]) -> Market:
    student = np.repeat(np.arange(len(facts["students"])), arrays["list_length"])
    priorities = None
    if "priority_key" in arrays:
        priorities = Priorities(len(facts["schools"]), *(arrays[f"priority_{name}"] for name in _PRIORITIES))
    marks = facts.get("marks", {})  # A folder may have only the texts.
    tables = Tables(
        facts["students"],
        facts["schools"],
        arrays["capacity"],
        (student, arrays["list_school"], arrays["list_tier"]),
        priorities,
        facts["student_attributes"],
        facts["school_attributes"],
        np.array(facts["ratings"], np.float64)[arrays["list_rating"]] if "list_rating" in arrays else None,
        Style(**marks.get("student", {})),
        Style(**marks.get("school", {})),
        district=_district(facts.get("district", {}), arrays),
    )
    return Market.from_tables(tables, unlisted=facts["unlisted"], unranked=facts["unranked"])


def _district(plain: Mapping[str, Any], arrays: Mapping[str, Any]) -> District:
    settings: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value for name, value in plain.items()
    }
    own = {name.removeprefix(_DISTRICT): one for name, one in arrays.items() if name.startswith(_DISTRICT)}
    return District(**settings | own)


def _result(market: Market, data: Mapping[str, Any], more: Mapping[str, Any], school: Any) -> Result:
    market = market.with_seats(added_seats(data))
    if data["route"] == "seats" and market.district.settled_step is not None:
        market = with_sibling_priority(unsettled(market), school)  # Each point has run the grades itself.
    audit = None if school is None else Audit(Matching(market, school))
    if audit and any(
        audit.metrics[key] != data["metrics"][key] for key in ("preference_index", "violated_pairs")
    ):
        raise ValueError("its figures do not fit its matching")
    return Result(
        market=market,
        model=_design(more["model"]),
        audit=audit,
        prices=None if more["prices"] is None else np.array(more["prices"], float),
        budget=data.get("budget"),
        seconds=more["seconds"],
        stats=more["stats"],
        notes=tuple(data["notes"]),
        details={key: data[key] for key in more["details"]},
        **{key: data[key] for key in _OWN_KEYS},
    )
