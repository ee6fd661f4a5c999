"""Saving a result with its report and its workbook, and loading it back."""

import os
import shutil
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import Any

from flowmatch.analysis.enumeration.listing import Enumeration
from flowmatch.analysis.stabilize import Stabilization
from flowmatch.errors import InputError, alert
from flowmatch.market.market import Market
from flowmatch.market.selectors import attribute
from flowmatch.model.mechanism import Mechanism
from flowmatch.model.model import Model
from flowmatch.notes import open_note
from flowmatch.report.frontier import solved
from flowmatch.report.landmarks import plotted
from flowmatch.report.page.document import document
from flowmatch.report.page.sources import Source
from flowmatch.report.workbook.books import MOST_MATCHINGS, book_of, listing_book, path_book, saved_book
from flowmatch.report.workbook.writing import xlsx
from flowmatch.results.frontier import Frontier, SeatFrontier
from flowmatch.results.result import Result
from flowmatch.scenario.scenario import Scenario
from flowmatch.storage import analyses
from flowmatch.storage.contents import DECLINED, REPORT, WORKBOOK, Saved, kind_for, write_contents
from flowmatch.storage.folder import FILE_ENDINGS, kind_of, locked, new_folder, rewrite
from flowmatch.storage.manifest import manifest_of
from flowmatch.storage.reading import blaming, read_folder, sources
from flowmatch.storage.record import SCENARIO, bare_record, write_record
from flowmatch.study.results import Runs

#: A result, or its folder.
Reported = Saved | str | os.PathLike[str]

_EDITED = open_note(
    "Some files in the result's folder have been edited or removed since the run. This report does not use "
    "them, but the folder may no longer repeat the run."
)
_UNHASHED = open_note(
    "The result's folder has hashes of its inputs only. Its figures were checked against each other as far "
    "as its files allow, which does not rule out every edit by hand."
)


def save(
    result: Saved,
    path: str | Path,
    scenario: Scenario | None = None,
    *,
    overwrite: bool = False,
    by: Sequence[str] = (),
    names: bool = False,
) -> None:
    """Writes the folder that `--out` writes. With the `scenario`, the run can be repeated from it.

    `by` names student attributes to group by. The report names students only with `names`.
    """
    if scenario is not None and isinstance(result, Result | Frontier):
        scenario = _as_solved(scenario, result)
    by = [by] if isinstance(by, str) else by
    options = options_of(result)
    write_folder(result, path, scenario, options, overwrite=overwrite, by=by, names=names, checked=False)


def _as_solved(scenario: Scenario, result: Result | Frontier) -> Scenario:
    """The scenario with the model and the seed of the result, which a call to `solve` may have replaced."""
    scenario = scenario.with_overrides({"seed": result.seed})  # It draws the families of `market.demand`.
    first = result.first_round if isinstance(result, Result) else None
    own, solved_on = scenario.market, (first or result).given_market
    if _outline(own) != _outline(solved_on):
        raise InputError(
            f'This result is not of the scenario "{scenario.name}". Give the one that was solved.'
        )
    if scenario.model != result.model and isinstance(result.model, Model | Mechanism):
        scenario = scenario.with_model(result.model)
    return scenario


def _outline(market: Market) -> tuple[Any, ...]:
    """Enough to tell a scenario from its variants."""
    guaranteed = None if market.district.current is None else market.district.current.tolist()
    return market.students, market.capacity.tolist(), market.preplaced, market.district.step_names, guaranteed


def options_of(result: Saved) -> list[str]:
    """What the command needs, beside the scenario, to give this result."""
    if isinstance(result, SeatFrontier):
        return ["--seats", ",".join(map(str, result.allowances))]
    if isinstance(result, Frontier):
        budgets = ",".join(str(point.budget) for point in result.points)
        return ["--budgets", budgets, "--measure", result.measure]
    kind = kind_for(result)
    if isinstance(result, Result) or kind == "study":
        return {"audit": ["assignment.csv"], "reassign": ["--declined", DECLINED]}.get(kind, [])
    lists = {key: result.record.get(key) for key in ("models", "solvers", "formulations")}
    return [word for key, names in lists.items() if names for word in (f"--{key}", ",".join(names))]


def write_folder(
    result: Saved,
    path: str | Path,
    scenario: Scenario | None,
    options: Sequence[str] = (),
    *,
    overwrite: bool = False,
    by: Sequence[str] = (),
    names: bool = False,
    keep: Path | None = None,
    checked: bool = True,
) -> None:
    """As `save`, for the very scenario and further `options` of a command. `keep` is copied in as runs/.

    `checked` is as for `new_folder`: a command checks the place before it starts.
    """
    kind = kind_for(result)
    spare = result.interrupted or not has_answer(result)
    with new_folder(path, kind, overwrite=overwrite, spare=spare, checked=checked) as folder:
        command = [kind, SCENARIO, *options, *(word for name in by for word in ("--by", name))]
        if (
            isinstance(result, Result)
            and result.first_round
            and (result.made_elsewhere or result.details["round"] > 2)
        ):
            command = []  # It went on from a matching that the scenario does not give.
        own_record = result.record if isinstance(result, Runs) else None
        record = write_record(folder, scenario, command, own_record, by=list(by))
        # The chart and the workbook are begun first, so that a helper can make them meanwhile.
        plot = result.plot(plotted(result)) if isinstance(result, Frontier) and solved(result) else None
        workbook = xlsx(book_of(result, record), whole=False)
        write_contents(folder, result, by)
        if plot:
            (folder / "frontier.svg").write_text(plot.svg(), encoding="utf-8")
            (folder / "frontier.png").write_bytes(plot.png())
        if keep is not None and keep.is_dir():
            shutil.copytree(keep, folder / "runs")
        (folder / REPORT).write_text(document([Source(result, record)], names).html(), encoding="utf-8")
        (folder / WORKBOOK).write_bytes(workbook())


def save_listing(
    listing: Enumeration, results: list[Result], scenario: Scenario, place: Path, *, overwrite: bool = False
) -> None:
    """Writes the folder of an enumeration, of which `results` have just been listed."""
    data, spare = listing.to_dict(results), listing.stopped == "interrupted"
    with new_folder(place, "enumerate", overwrite=overwrite, spare=spare, checked=True) as folder:
        record = write_record(folder, scenario, analyses.listing_command(listing))
        analyses.write_listing(folder, listing, results, data)
        book = listing_book(data, results[:MOST_MATCHINGS], record)
        (folder / WORKBOOK).write_bytes(xlsx(book, whole=False)())


def save_path(path: Stabilization, scenario: Scenario, place: Path, *, overwrite: bool = False) -> None:
    """Writes the folder of a path to stability."""
    data = path.to_dict()
    with new_folder(place, "stabilize", overwrite=overwrite, spare=not path.complete, checked=True) as folder:
        record = write_record(folder, scenario, analyses.path_command(path))
        analyses.write_path(folder, path, data)
        (folder / WORKBOOK).write_bytes(xlsx(path_book(data, (path.start, path.end), record), whole=False)())


def write_workbook(folder: str | Path, path: str | Path | None = None, *, overwrite: bool = False) -> Path:
    """Writes the whole workbook of a result folder, into it or to `path`, and gives the file.

    `overwrite` is needed to replace any file but the folder's own workbook as it was written.
    """
    folder = Path(folder)
    file = folder / WORKBOOK if path is None else Path(path)
    if file.suffix.lower() != ".xlsx":
        raise InputError(f"{file}: a workbook is an Excel file. End its name with .xlsx.")
    own = bool(kind_of(folder)) and file.parent.resolve() / file.name == folder.resolve() / WORKBOOK
    with locked(folder) if own else nullcontext():
        hashed = own and WORKBOOK in manifest_of(folder).get("sha256", ())
        if file.is_dir() or (file.exists() and not (hashed or overwrite)):
            raise InputError(
                f"{file} exists already. Name a new file with --out, or replace a file with --force."
            )
        rewrite(file, xlsx(saved_book(folder), whole=True)(), overwrite=overwrite, own=own)
    return file


def has_answer(result: Saved) -> bool:
    """Whether it holds a matching, or proves throughout that there is none."""
    if isinstance(result, Result | Frontier):
        points = result.points if isinstance(result, Frontier) else [result]
        outcomes = [(point.metrics, point.status) for point in points]
    else:
        outcomes = [(run["metrics"], run["status"]) for run in result.runs]
    return any(metrics for metrics, _ in outcomes) or {status for _, status in outcomes} == {"infeasible"}


def load_result(path: str | Path) -> Saved:
    """What a folder of `solve`, `audit`, `reassign`, `frontier`, `study` or `compare` holds.

    An edit to a file that the result is read from is an error. Any other edited file gets a warning.
    """
    result, _, remarks = read_folder(Path(path))
    for remark in remarks:
        alert(remark)
    return result


def write_report(
    results: Reported | Sequence[Reported] | Mapping[str, Reported],
    path: str | Path | None = None,
    *,
    by: Sequence[str] = (),
    names: bool = False,
    min_group: int | None = None,
    overwrite: bool = False,
) -> Path:
    """Writes one report of one or more result folders or results, and gives the file.

    Each is set against the first. A dict gives their names. Without a `path`, the report of one folder goes
    into it, and any other is report.html. `by` replaces the attributes that the runs grouped by, and
    `min_group` the scenarios' `report.min_group`. `overwrite` is needed to replace any other file.
    """
    given = list(results.values()) if isinstance(results, Mapping) else results
    given = [given] if isinstance(given, str) or not isinstance(given, Sequence) else list(given)
    if not given:
        raise InputError("There is no result to report. Give one or more.")
    if min_group is not None and min_group < 0:
        raise InputError(f"The smallest group is {min_group}. Give 2 or more, or 0 to withhold nothing.")
    folders = [Path(one) for one in given if isinstance(one, str | os.PathLike)]
    own = path is None and len(folders) == len(given) == 1
    file = folders[0] / REPORT if own else Path(path or REPORT)
    if not own and file.exists() and (file.is_dir() or not overwrite):
        raise InputError(
            f"{file} exists already. Name a new file with --out, or replace a file with --force."
        )
    if file.suffix.lower() in {*FILE_ENDINGS, ".yaml", ".yml", ".npz"} - {".html", ".htm"}:
        raise InputError(
            f"{file}: the report is a web page, so name it {file.with_suffix('.html')}. For a PDF, open that "
            "in a browser, print it, and choose Save as PDF. The tables are in the result's folder."
        )
    found = [_source(one, [by] if isinstance(by, str) else by) for one in given]
    if len(found) > 1:
        labels = list(map(str, results)) if isinstance(results, Mapping) else _labels(found, given)
        found = [one._replace(name=label) for one, label in zip(found, labels, strict=True)]
    with ExitStack() as stack:
        for one, source in zip(given, found, strict=True):
            if isinstance(one, str | os.PathLike) and "sha256" not in manifest_of(Path(one)):
                stack.enter_context(blaming(Path(one), *sources(kind_for(source.result))))
        text = document(found, names, min_group).html()
    rewrite(file, text, overwrite=overwrite)
    return file


def _source(given: Reported, by: Sequence[str]) -> Source:
    if isinstance(given, str | os.PathLike):
        result, record, remarks = read_folder(Path(given), ignore=REPORT)
        for remark in remarks:
            alert(remark)
        notes = [*[_EDITED] * bool(remarks), *[_UNHASHED] * ("sha256" not in manifest_of(Path(given)))]
        record["notes"] = [*record["notes"], *notes]
    else:
        kind_for(given)  # It refuses anything else.
        result, record = given, bare_record() | {"by": []}
    if by and isinstance(result, Runs):
        raise InputError("The groups of a study or a comparison are fixed when it runs. Leave out --by.")
    if not isinstance(result, Runs):
        for name in by:
            attribute(result.market, "student", name)
    return Source(result, record | {"by": list(by) or record["by"]})


def _labels(found: Sequence[Source], given: Sequence[Reported]) -> list[str]:
    """The folders' names, which are short and the analyst's own; if those are alike, the scenarios'."""
    folders = [Path(one).resolve().name if isinstance(one, str | os.PathLike) else "" for one in given]
    for labels in (folders, [one.record["name"] for one in found]):
        if all(labels) and len(set(labels)) == len(labels):
            return labels
    return [f"{name or 'Result'} {number}" for number, name in enumerate(folders, 1)]
