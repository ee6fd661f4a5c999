"""Keeps students' identifiers out of the sentences and the settings that a report quotes."""

import re
from collections.abc import Container, Mapping, Sequence
from typing import Any

from flowmatch.report.words import counted, shown

HIDDEN, NOT_NAMED = "[student]", "(not named here)"

#: The settings whose keys, or whose plain list, are students.
_BY_STUDENT = ("fix", "forbid", "preferences", "priorities", "assignment", "matching")
_LISTS = ("students", "protect", "consent")
#: Where messages put students whose identifiers are numbers, which look like any other figure.
_PLACES = re.compile(
    r"(?:(?<=students among )|(?<=not so for )).*?(?= are worse|[.;](?: |$)|: |$)"
    r"|(?:(?<=\bfix\.)|(?<=\bforbid\.)).*?(?=\)?: )"
    r"|(?<=: )[^:]*?(?= (?:must attend|must be unassigned|may not attend|did not list it))"
    r"|(?<=\. )[^.]*?(?= did not list it)"
    r"|(?:(?<=Exempt )(?![\d,]+ students: )|(?<=\d students: )).*?(?= \(a smaller| \(other rules|\.$)"
)
_KEYED = re.compile(r"(\b(?:fix|forbid|preferences|market\.students)\.)(?!(?:file|sheet|layout|columns)\b).*")
_WORD = re.compile(r"""[^\s,;:()"]*[^\s,;:()".]""")
_MOST_WORDS = 6


def without_names(sentence: str, students: Container[str]) -> str:
    """The sentence with each of `students` hidden, and without the folder of a file that it quotes."""
    sentence = re.sub(r"^\s+.*?[/\\](?=[^/\\]+, line \d+)", "  ", sentence)
    sentence = re.sub(r'"(.*?)"(?!\w)', lambda found: HIDDEN if found[1] in students else found[0], sentence)
    sentence = _PLACES.sub(HIDDEN, sentence)
    words, parts, done = [word.span() for word in _WORD.finditer(sentence)], [], 0
    for at, (start, _) in enumerate(words):
        ends = [end for _, end in words[at : at + _MOST_WORDS] if sentence[start:end] in students]
        is_figure = (
            ends and sentence[start : ends[-1]].isdigit() and sentence[:start].split()[-1:] != ["student"]
        )
        if ends and start >= done and not is_figure:
            parts += [sentence[done:start], HIDDEN]
            done = ends[-1]
    return "".join([*parts, sentence[done:]])


def change_text(key: str, values: Sequence[Any], names: bool) -> str:
    """A dotted key with its value, or with those of a sweep. The key itself may name a student."""
    label = key if names else _KEYED.sub(rf"\1{HIDDEN}", key)
    listed = not names and key.startswith("market.priorities.")  # One school's order of students.
    texts = (
        setting_text("students" if listed and isinstance(one, list) else key, one, names) for one in values
    )
    return f"{label}: {', '.join(texts)}"


def setting_text(key: str, value: Any, names: bool) -> str:
    """A setting on one line. Unless `names` are wanted, students are only counted."""
    parts = key.split(".")
    is_file = (
        "file" in value if isinstance(value, Mapping) else parts[0] == "market" and isinstance(value, str)
    )
    if not names and value is not None and not is_file:
        if parts[-1] in _BY_STUDENT and isinstance(value, Mapping):
            return f"{counted(len(value), 'entry', 'entries')} {NOT_NAMED}"
        if parts[-1] in _LISTS and _lists_students(value):
            count = len(value) if isinstance(value, list | Mapping) else 1
            return f"{counted(count, 'student')} {NOT_NAMED}"
    if isinstance(value, Mapping):
        return (
            "{"
            + ", ".join(f"{name}: {setting_text(str(name), one, names)}" for name, one in value.items())
            + "}"
        )
    if isinstance(value, list | tuple):
        items = [setting_text("", one, names) for one in value]
        return items[0] if len(items) == 1 else f"[{', '.join(items)}]"
    return str(value) if type(value) in (int, float) else "none" if value is None else shown(value)


def _lists_students(value: Any) -> bool:
    if isinstance(value, Mapping):  # Attributes to test, or a table of students given inline.
        return any(isinstance(one, Mapping) and not set(one) <= {"min", "max"} for one in value.values())
    return isinstance(value, list) or not (str(value) in ("all", "none") or str(value).endswith("%"))
