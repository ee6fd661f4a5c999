"""Some runs as a page without names may show them: a copy that holds public wordings alone."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from flowmatch.market.market import Market
from flowmatch.notes import Note, guarded
from flowmatch.scenario.settings_in_words import changes_in_words, label, model_terms, setting
from flowmatch.study.results import Runs
from flowmatch.study.run_table import Row

R = TypeVar("R", bound=Runs)

#: The keys of a run that hold figures, fixed words, and the analyst's names for variants, models and solvers.
_OPEN_KEYS = (
    *("variant", "model", "status", "solver", "route", "seed", "objective", "bound", "gap", "objectives"),
    *("metrics", "intervals", "draws", "draws_solved", "difference", "difference_intervals", "differs"),
    *("rules_set_aside", "agrees", "repeats", "build_seconds", "solve_seconds", "total_seconds"),
    *("total_seconds_min", "total_seconds_max", "peak_memory_mb", "variables", "rows"),
    *("fixed_lottery", "violated_by_priority", "students_withdrawn", "students_preplaced", "second_round"),
)
_FAILURES = {
    "missing": "This solver is not installed.",
    "unfit": "This solver cannot take the model as it is set.",
    "infeasible": "No matching obeys the rules.",
    "unknown": "No matching was found within the limits.",
}


def public_settings(run: Row, market: Market | None) -> Row:
    """The public wordings of a run's changes and of its point of the sweep. The market makes them fuller."""
    point = (setting(key, value, market) for key, value in run.get("sweep", {}).items())
    return {
        "changes": changes_in_words(run.get("changes", {}), market).public,
        "sweep": [[key.public, value.public] for key, value in point],
    }


def public_model(model: Mapping[str, Any], market: Market | None) -> list[list[str]]:
    return [[term, text.public] for term, text in model_terms(model, market)]


def public_runs(runs: R) -> R:
    """Each run has its `public` settings in place of its own. The tables count groups, and are left out."""
    settings = _numbered(runs.runs)
    names = {run["name"]: _name(run, one["sweep"]) for run, one in zip(runs.runs, settings, strict=True)}
    rows = [
        {key: run[key] for key in _OPEN_KEYS if key in run}
        | {"name": names[run["name"]], "baseline": names.get(run.get("baseline")), "public": one}
        | {"notes": _public_only(run["notes"]), "error": _error(run)}
        for run, one in zip(runs.runs, settings, strict=True)
    ]
    return replace(runs, runs=rows, details={}, headcounts={}, notes=_public_only(runs.notes))


def withheld(runs: Runs) -> list[str]:
    """The notes and the reasons for failure that have no public wording."""
    texts = [*runs.notes, *(note for run in runs.runs for note in run["notes"])]
    texts += [run["error"] for run in runs.runs if run["error"]]
    return [text for text in texts if not isinstance(text, Note)]


def _public_only(notes: Sequence[str]) -> list[str]:
    return [note.public for note in notes if isinstance(note, Note)]


def _error(run: Row) -> str | None:
    otherwise = _FAILURES.get(run["status"], "It ended with an error.")
    return guarded(run["error"], otherwise).public if run["error"] else None


def _numbered(runs: Sequence[Row]) -> list[Row]:
    """Each run's public settings. Swept values that would read alike are told apart by their places."""
    settings = [run.get("public") or public_settings(run, None) for run in runs]
    points: list[list[list[str]]] = [[] for _ in runs]
    for at, key in enumerate(runs[0].get("sweep", ())):
        pairs: dict[str, list[str]] = {}
        for run, one in zip(runs, settings, strict=True):
            pairs.setdefault(label(run["sweep"][key]), one["sweep"][at])
        if len({text for _, text in pairs.values()}) < len(pairs):
            numbered = enumerate(pairs.items(), 1)
            pairs = {value: [name, f"{text} (no. {number})"] for number, (value, (name, text)) in numbered}
        for run, point in zip(runs, points, strict=True):
            point.append(pairs[label(run["sweep"][key])])
    return [one | {"sweep": point} for one, point in zip(settings, points, strict=True)]


def _name(run: Row, point: Sequence[Sequence[str]]) -> str:
    if not point:
        return str(run["name"])
    settings = ", ".join(map("=".join, point))
    return f"{run['variant']} ({settings})" if run["variant"] else settings
