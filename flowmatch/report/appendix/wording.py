"""Which wording a page gets: the full one with `names`, and otherwise the public one."""

from collections.abc import Sequence

from flowmatch.notes import Note
from flowmatch.words import counted


def said(sentence: str, names: bool) -> str:
    """A sentence that the report has made itself. What it quotes went into it as a `Note`."""
    return sentence.public if isinstance(sentence, Note) and not names else str(sentence)


def quoted_notes(notes: Sequence[str], names: bool, file: str) -> list[str]:
    """Notes from elsewhere, which `file` holds in full. Those with no public wording are only counted."""
    kept = [said(note, names) for note in notes if names or isinstance(note, Note)]
    return [*kept, *withheld_notes(len(notes) - len(kept), file)]


def withheld_notes(count: int, file: str) -> list[str]:
    sentence = (
        f"{counted(count, 'note is', 'notes are')} withheld, in case a student is named. See {file} in the "
        "result's folder, or write the report with --names."
    )
    return [sentence] if count else []
