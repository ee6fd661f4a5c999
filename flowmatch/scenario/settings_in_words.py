"""Settings in words, each with a public wording that goes by the setting's type in the schema.

A public wording has numbers, switches and choices among fixed words, and the text of the settings in
`_OPEN_TEXT`. It describes a selection, and counts the entries of any other mapping or list. All else is
withheld, and so is a new setting that holds text, until it is listed here.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from types import UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel

from flowmatch.market.build import as_text
from flowmatch.market.district.lottery_rules import LotteryRules
from flowmatch.market.market import Market
from flowmatch.market.selectors import describe, is_student, parse_selector
from flowmatch.model.constraints.enrolment import EnrolmentSetting, QuotaSetting, SharedSetting
from flowmatch.model.constraints.outcomes import Baseline
from flowmatch.model.constraints.seats import ExtraSeatsSetting
from flowmatch.model.costs import Weight
from flowmatch.model.model import Afterwards, Constraints, Design, Model, listed_rules
from flowmatch.model.reserves import Reserve
from flowmatch.notes import Note, guarded, joined_notes, open_note
from flowmatch.scenario.offers.declined import DeclinedSetting
from flowmatch.scenario.policy.settings import Coordinates, CurrentSchool, DemandChange, Grade, PriorityRule
from flowmatch.scenario.schema import Later, MarketSettings, PolicySettings, ScenarioSettings
from flowmatch.solvers.settings import SolverSettings
from flowmatch.tables.settings import TABLES, TableFile
from flowmatch.words import counted

WITHHELD = "(withheld)"

#: The settings whose text is an amount, a title, or the name of a file, a model, a solver or a column.
_OPEN_TEXT: dict[type, tuple[str, ...]] = {
    ScenarioSettings: ("name", "model", "solver"),
    SolverSettings: ("name",),
    MarketSettings: (*TABLES, "capacities", "demand"),
    DemandChange: ("change",),
    TableFile: ("file", "encoding", "delimiter"),
    PolicySettings: ("grade", "building", "family", "location"),
    DeclinedSetting: ("file", "column"),
    Grade: ("column", "order"),
    Coordinates: ("columns", "students", "schools"),
    CurrentSchool: ("column",),
    PriorityRule: ("name", "named_in", "same", "highest", "lowest", "within"),
    LotteryRules: ("weights", "numbers"),
    Design: ("precedence",),
    Model: ("minimize", "costs", "weights"),
    Afterwards: ("same",),
    Reserve: ("name", "seats"),
    Weight: ("weight",),
    Constraints: ("together", "no_worse_than", "min_enrolment", "extra_seats"),
    Baseline: ("name",),
    QuotaSetting: ("min", "max"),
    SharedSetting: ("min", "max", "by"),
    EnrolmentSetting: ("min",),
    ExtraSeatsSetting: ("max", "classroom"),
}
#: A change of capacities is refused unless its keys are schools.
_BY_SCHOOL = (MarketSettings, "capacities")
_NUMBER = re.compile(r"[-+]? ?[0-9.]+(e[-+]?[0-9]+)?")
_SHARE = re.compile(r"[0-9.]+ ?%")
_SWITCHES = ("true", "false", "yes", "no", "on", "off")
_MOST_OF_A_KIND = 8


class _Place(NamedTuple):
    """A place in the schema: the types that it takes, and what its text is known to be."""

    forms: tuple[Any, ...]
    open_text: bool = False
    of_schools: bool = False

    @property
    def is_selection(self) -> bool:
        return list[str] in self.forms and dict[str, Any] in self.forms

    def field(self, name: str) -> "_Place | None":
        """The setting of that name below this one, if the schema has it."""
        specs = [one for one in self.forms if isinstance(one, type) and issubclass(one, BaseModel)]
        if name == "extends" and Model in specs:
            return _Place((str,), open_text=True)
        for spec in specs:
            if field := spec.model_fields.get(name):
                listed = any(name in names for owner, names in _OPEN_TEXT.items() if issubclass(spec, owner))
                forms = tuple(_forms(field.rebuild_annotation()))
                selects_schools = name in ("schools", "except_at") and _Place(forms).is_selection
                return _Place(forms, listed, selects_schools or (spec, name) == _BY_SCHOOL)
        return None

    def item(self) -> "_Place | None":
        """An item of this setting, if it takes a list."""
        lists = (get_args(one)[0] for one in self.forms if get_origin(one) in (list, tuple))
        forms = tuple(form for item in lists for form in _forms(item))
        return self._replace(forms=forms) if forms else None


def _forms(annotation: Any) -> Iterator[Any]:
    """The alternatives of a type, without their validators."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        yield from _forms(next((one.forms for one in arguments if isinstance(one, Later)), arguments[0]))
    elif origin in (Union, UnionType):
        for argument in arguments:
            yield from _forms(argument)
    else:
        yield annotation


def label(value: Any) -> str:
    """A setting on one line, much as YAML writes it."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {label(one)}" for key, one in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(label, value)) + "]"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return str(value)


def setting(key: str, value: Any, market: Market | None) -> tuple[Note, Note]:
    """A dotted key of a scenario, and its value. The key too may hold a student."""
    place, steps = _Place((ScenarioSettings,)), key.split(".")
    begin = 0
    if steps[:2] == ["study", "declined"]:  # The one key of a study that a run may change.
        place, begin = _Place((DeclinedSetting, int), open_text=not isinstance(value, list)), 2
    for at, step in enumerate(steps[begin:], begin):
        if place.of_schools and not place.is_selection:
            break
        below = place.field(step) or _item_at(place, steps[at:])
        if below is None and market and _is_of_one_school(steps, market):
            forms = (int,) if steps[1] == "schools" else ()  # Its seats, or else its students.
            return open_note(key), Note(label(value), _public(value, _Place(forms), market))
        if below is None:
            return Note(key, ".".join([*steps[:at], WITHHELD])), Note(label(value), _size(value))
        place = below
    return open_note(key), Note(label(value), _public(value, place, market))


def _item_at(place: _Place, steps: Sequence[str]) -> _Place | None:
    """The item of a list that the first step counts to. Where a mapping may stand, it may be a student."""
    item = place.item() if steps[0].isdecimal() else None
    if item and any(get_origin(one) is dict for one in place.forms):
        return item if steps[1:] and item.field(steps[1]) else None
    return item


def _is_of_one_school(steps: Sequence[str], market: Market) -> bool:
    """Whether a key is that of a school's entry in an inline table."""
    table, school = ".".join(steps[:2]), ".".join(steps[2:])
    return table in ("market.schools", "market.priorities") and school in market.school_index


def _public(value: Any, place: _Place, market: Market | None) -> str:
    if value is None or _is_fixed(value, place):
        return label(value)
    if place.is_selection:
        return _selection(value, place, market)
    if place.of_schools:
        return label(value)
    if isinstance(value, Mapping):
        if place.open_text and dict[str, str] in place.forms:  # A column of the schools' table.
            return label(value)
        fields = {name: below for name in value if (below := place.field(str(name)))}
        if len(fields) < len(value):
            return _size(value)
        return label({name: _public(value[name], below, market) for name, below in fields.items()})
    if isinstance(value, list | tuple):
        item = place.item()
        if item is None or len(value) > _MOST_OF_A_KIND:
            return _size(value)
        return label([_public(one, item, market) for one in value])
    if place.open_text and not (market and is_student(str(value), market.everyone)):
        return re.split(r"[/\\](?![0-9]+$)", str(value))[-1]  # A file without its folder; 1/3 stays whole.
    return WITHHELD


def _is_fixed(value: Any, place: _Place) -> bool:
    """Whether the value is a number, a share, a switch or a fixed word, where the schema takes one."""
    if isinstance(value, Mapping | list | tuple):
        return False
    text = as_text(value)
    words = [word for one in place.forms if get_origin(one) is Literal for word in get_args(one)]
    if place.is_selection:  # Only consent takes a word beside a selection.
        return str in place.forms and (text in ("all", "none") or bool(_SHARE.fullmatch(text)))
    if bool in place.forms and text.casefold() in _SWITCHES:
        return True
    takes_numbers = int in place.forms or float in place.forms
    return text in words or (takes_numbers and bool(_NUMBER.fullmatch(text) or _SHARE.fullmatch(text)))


def _selection(value: Any, place: _Place, market: Market | None) -> str:
    try:
        return describe("school" if place.of_schools else "student", parse_selector(value), market).public
    except ValueError:
        return _size(value)


def _size(value: Any) -> str:
    if isinstance(value, Mapping | list | tuple):
        return counted(len(value), "entry", "entries")
    return "null" if value is None else WITHHELD


def rules_in_words(key: str, value: Any, market: Market | None) -> list[Note]:
    """The rules that one setting under `model.constraints` stands for. Many are told as one."""
    rules = listed_rules(Constraints.model_validate({key: value}))
    if len(rules) > _MOST_OF_A_KIND:
        return [Note(f"{key}: {label(value)}", f"{len(rules):,} rules under {key}")]
    return [guarded(rule.wording(market), key) for rule in rules]


def model_terms(model: Mapping[str, Any], market: Market | None) -> list[tuple[str, Note]]:
    """A model or a mechanism, as plain data: a term and a wording for all but its aims and its lottery."""
    terms = []
    for key, value in model.items():
        if key not in ("minimize", "lottery", "constraints"):
            terms.append((key.replace("_", " ").capitalize(), setting(f"model.{key}", value, market)[1]))
    for key, value in (model.get("constraints") or {}).items():
        terms += [("Rule", open_note(rule, ".")) for rule in rules_in_words(key, value, market)]
    return terms


def changes_in_words(changes: Mapping[str, Any], market: Market | None) -> Note:
    """The keys that a variant sets, with their values."""
    pairs = [setting(key, value, market) for key, value in changes.items()]
    return joined_notes("; ", (joined_notes(": ", pair) for pair in pairs))
