"""Explanations of many students, and letters for their families."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from flowmatch.analysis.explain import explain_all
from flowmatch.analysis.explanation import Explanation
from flowmatch.api.offers.sources import Source, SourceLike
from flowmatch.clock import OnProgress
from flowmatch.errors import InputError, alert
from flowmatch.market.market import Market
from flowmatch.report.letters.content import letter_of
from flowmatch.report.letters.file_names import file_names
from flowmatch.report.letters.forms import as_page, as_text
from flowmatch.scenario.offers.student_lists import known_students
from flowmatch.storage.folder import FILE_ENDINGS, kind_of, new_files


def letter(source: SourceLike, student: Any, *, point: int | None = None, draws: int | None = None) -> str:
    """What `explain --letter` prints: the student's outcome for their family, with no other child in it."""
    offers = Source.of(source, point)
    (found,) = explanations(offers, known_students(offers.market, [student]), draws, quick=True)
    return as_text(letter_of(found))


def write_letters(
    source: SourceLike,
    folder: str | Path,
    students: Iterable[Any] | str | None = None,
    *,
    point: int | None = None,
    draws: int | None = None,
    overwrite: bool = False,
    progress: OnProgress | None = None,
) -> dict[str, Path]:
    """Writes a printable page for each of `students`, or for all who take part, and gives each one's file."""
    offers = Source.of(source, point)
    if students is None:
        return pages(offers, taking_part(offers.market), Path(folder), draws, overwrite, progress)
    names = known_students(offers.market, [students] if isinstance(students, str | int) else students)
    return pages(offers, names, Path(folder), draws, overwrite, progress)


def taking_part(market: Market) -> list[str]:
    """All but those who have withdrawn or declined."""
    return [*market.students, *market.district.preplaced]


def explanations(
    offers: Source,
    students: Sequence[str],
    draws: int | None,
    progress: OnProgress | None = None,
    *,
    quick: bool,
) -> Iterator[Explanation]:
    """A scenario's time limit is for its solve and for these together."""
    result, settings = offers.solved(progress), offers.scenario.solver if offers.scenario else None
    if result.details.get("differs_from_mechanism") == {}:
        alert(
            "These offers were only audited, so no causes or chances are given. The scenario's mechanism "
            "makes the same offers: to get those too, explain the scenario, or a folder that solve wrote."
        )
    return explain_all(result, students, progress, offers.clock, draws=draws, settings=settings, quick=quick)


def pages(
    offers: Source,
    students: Sequence[str],
    out: Path,
    draws: int | None,
    overwrite: bool,
    progress: OnProgress | None,
) -> dict[str, Path]:
    """`out` is a folder, or the one student's file. If any file exists already, none is written."""
    folder, names = out, file_names(students, offers.market.everyone)
    if out.suffix.lower() in (".html", ".htm") and len(students) == 1 and not out.is_dir():
        folder, names = out.parent, {students[0]: out.name}
    elif out.is_file() or (out.suffix.lower() in FILE_ENDINGS and not out.is_dir()):
        raise InputError(
            f"{out} is the name of a file, but each letter is a page of its own. Name a folder, or for one "
            "student a file that ends in .html."
        )
    if kind_of(folder):
        raise InputError(
            f"{folder} holds a result, whose files must stay as they are. Name a folder beside it."
        )
    with new_files(folder, list(names.values()), overwrite) as draft:
        for found in explanations(offers, students, draws, progress, quick=True):
            (draft / names[found.student]).write_text(as_page(letter_of(found)), encoding="utf-8")
    return {student: folder / name for student, name in names.items()}
