"""One reading of some files: what is wrong with them, what was done about it, and their hashes."""

import hashlib
import stat
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from copy import copy
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from flowmatch.errors import InputError, did_you_mean
from flowmatch.market.values import unreadable
from flowmatch.notes import Note, open_note, private

T = TypeVar("T")

#: The role of a column that is kept for rules. Its type is found only when something asks for it.
ATTRIBUTE = "attribute"

_SHOWN_OF_A_KIND = 10
_SHOWN = 60
#: Names the place of a row, such as "schools.csv, row 4".
Where = Callable[[int], str]


class TableRead(NamedTuple):
    """How one of a scenario's tables was read, for `init` and `check` to show."""

    label: str
    layout: str
    rows: int
    #: Each column's heading and its role in words, such as "choice 2", "attribute" or "not used".
    roles: tuple[tuple[str, str], ...]


class Reading:
    """Gathers problems, so that all of them are raised at once, and notes."""

    def __init__(self) -> None:
        self.problems: list[str] = []
        self.notes: list[str] = []
        #: The SHA-256 of each file that was read, by absolute path.
        self.inputs: dict[str, str] = {}
        #: By the table's name in the scenario, such as "preferences".
        self.tables: dict[str, TableRead] = {}
        self.guesses: dict[str, str] = {}  # The note on each file that was not UTF-8, and its code page.
        #: Notes that may be the cause of a problem, and so are shown with the problems too.
        self.hints: list[str] = []
        #: The note on each row that was left out, by its name in quotes: a hint if a problem has that name.
        self.left_out: dict[str, str] = {}

    def continued(self) -> "Reading":
        """A reading that goes on from this one, and leaves it as it is."""
        other = Reading()
        other.__dict__ |= {name: copy(kept) for name, kept in vars(self).items()}
        return other

    def add(self, later: "Reading") -> None:
        """Takes in all that another reading has gathered, as if it had been gathered here and now."""
        for name, kept in vars(self).items():
            (kept.update if isinstance(kept, dict) else kept.extend)(getattr(later, name))

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Keeps the problems of a step that cannot go on, so that the other steps still can."""
        try:
            yield
        except InputError as error:
            self.problems += error.problems

    def note(self, *parts: str) -> None:
        """Records what was done. A part that quotes a cell must be a `Note`, such as `examples` gives."""
        self.notes.append(open_note(*parts))

    def each(self, items: Sequence[T] | Any, describe: Callable[[T], str]) -> None:
        """Records a problem for each item, or for the first few of many."""
        self.problems += [describe(item) for item in items[:_SHOWN_OF_A_KIND]]
        if len(items) > _SHOWN_OF_A_KIND:
            self.problems[-1] += f"\nThere are {len(items) - _SHOWN_OF_A_KIND:,} more problems like this."

    def raise_problems(self) -> None:
        if problems := list(dict.fromkeys(map(_explained, self.problems))):
            if len(problems) > _SHOWN:
                problems[_SHOWN:] = [f"There are {len(problems) - _SHOWN:,} more problems."]
            text = "\n".join(problems).casefold()
            hints = [*self.hints, *(note for name, note in self.left_out.items() if name.casefold() in text)]
            # A wrong code page shows as unknown names.
            raise InputError(*problems, *self.guesses, *dict.fromkeys(hints))

    def bytes_of(self, path: Path, limit: int, where: str = "") -> bytes:
        """A file's content. `where` is the place that names the file, if any."""
        lead = f"{where}: " if where else ""
        try:
            status = path.stat()
            readable = stat.S_ISREG(status.st_mode) and status.st_size <= limit
            data = path.read_bytes() if readable else b""
        except FileNotFoundError:
            hint = ""
            with suppress(OSError):
                hint = did_you_mean(path.name, (one.name for one in path.parent.iterdir()))
            raise InputError(
                f"{lead}There is no file {path}.{hint or ' Check its name and folder.'}"
            ) from None
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"{lead}{path} cannot be read ({reason}). Check its name and rights.") from None
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{lead}{path} is a folder or a stream. Name an ordinary file.")
        if not readable:
            advice = "Keep large tables in CSV or Parquet files, with only the columns that are needed."
            raise InputError(f"{lead}{path} is larger than the limit of {limit:,} bytes. {advice}")
        self.inputs[str(path.absolute())] = hashlib.sha256(data).hexdigest()
        return data


def _explained(problem: str) -> str:
    """A problem that quotes an unreadable cell gets the cause, whichever reader met it."""
    cause = unreadable.explanation(problem)
    return f"{problem}\n{cause}" if cause and cause not in problem else problem


def quoted(value: Any) -> str:
    """A user's value as a message shows it."""
    if isinstance(value, dict | list | tuple):
        return "a mapping" if isinstance(value, dict) else "a list"
    if value is None or value == "":
        return "empty"
    text = str(value)
    return f'"{text}"' if len(text) <= 80 else f'"{text[:77]}..."'


def some(names: Sequence[Any] | Any, shown: int = 3) -> str:
    """The first few of some names."""
    return ", ".join(map(quoted, names[:shown])) + (", ..." if len(names) > shown else "")


def examples(names: Sequence[Any] | Any) -> Note:
    """The first few of some names, in brackets after a space, as a part that no public wording has."""
    return private(f" ({some(names)})")
