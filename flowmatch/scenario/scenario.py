"""A scenario: a market, a model and a solver's settings, read and checked."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from flowmatch.errors import InputError, Key
from flowmatch.market.district.standing import check_seats
from flowmatch.market.market import Market
from flowmatch.model.mechanism import Mechanism
from flowmatch.model.model import Model
from flowmatch.optimize.validation import rule_errors
from flowmatch.scenario.baselines import Baselines, MatchingCache
from flowmatch.scenario.document import Node, Source, node_of, read_document
from flowmatch.scenario.market.assemble import read_market, refuse_missing_seats, table_files
from flowmatch.scenario.models import ModelCache, expand, validate_model
from flowmatch.scenario.overrides import DEFAULT_MODEL, Change, Overrides, apply, changes_of, extended
from flowmatch.scenario.policy.apply import Policy, policy_nodes
from flowmatch.scenario.policy.capacities import change_capacities
from flowmatch.scenario.policy.clashes import refuse_removal
from flowmatch.scenario.policy.demand import change_demand
from flowmatch.scenario.policy.priority_rules import reach
from flowmatch.scenario.policy_in_words import lost_policy
from flowmatch.scenario.schema import MarketSettings, ReportSettings, ScenarioSettings
from flowmatch.scenario.validation import refuse_undecided, validate
from flowmatch.solvers.settings import SolverSettings
from flowmatch.tables.reading import Reading, TableRead
from flowmatch.tables.settings import TABLES

ModelLike = str | os.PathLike[str] | Model | Mechanism | Mapping[str, Any]

#: The settings of `market` that change a base, and so need no table to be read again.
_WHAT_IFS = ("capacities", "demand")


class _Base(NamedTuple):
    """A market before any change of capacities, and the settings that it was read from."""

    market: Market
    settings: dict[str, Node]
    reading: Reading
    #: The same before the district's policy, so that a variant of the policy reads no table again.
    plain: "_Base | None" = None


class _Demand(NamedTuple):
    """A base after `market.demand`, and all that decided it."""

    given: tuple[Any, ...]
    market: Market
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _State:
    """All that was read, so that a variant needs no disk unless it names a new file."""

    root: Node
    path: Path | None = None
    model_name: str = DEFAULT_MODEL
    #: The scenario's own model, once a change has replaced it whole.
    replaced: Node | None = None
    base: _Base | None = None
    demand: _Demand | None = None
    inputs: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    models: ModelCache = field(default_factory=dict)
    matchings: MatchingCache = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scenario:
    """A market with the model to solve on it. Made by `load`; it never changes."""

    name: str
    #: The scenario's file, if it has one.
    path: Path | None
    market: Market
    model: Model | Mechanism
    #: The name of the model or of its file; "custom" once it has settings of its own.
    model_name: str
    solver: SolverSettings
    seed: int
    report: ReportSettings = field(default_factory=ReportSettings)
    #: What was done to read the input, in sentences for the user.
    notes: tuple[str, ...]
    #: The one of `notes`, if any, that says what went with the scenario's own model when it was replaced.
    model_notes: tuple[str, ...] = ()
    #: The SHA-256 of each file that was read, by absolute path.
    inputs: Mapping[str, str]
    _state: _State
    _files: Mapping[Key, str]

    @classmethod
    def of(cls, market: Market) -> "Scenario":
        """The default scenario on a market that was made in Python."""
        root = node_of({"market": {}}, Source("The scenario", (Path.cwd(),)))
        return _build(_State(root, base=_Base(market, {}, Reading())), [], Reading())

    @property
    def document(self) -> dict[str, Any]:
        """The scenario as plain data that loads again: models expanded, and files by absolute path."""
        data = {"format": 1, "name": self.name, **self._state.root.plain(), "seed": self.seed}
        for key, file in self._files.items():
            holder: Any = data
            for part in key[:-1]:
                holder = holder[part]
            holder[key[-1]] = file
        return data

    @property
    def study(self) -> dict[str, Any] | None:
        """The `study` section as it was typed."""
        section = self._state.root.entries.get("study")
        return section.plain() if section else None

    @property
    def tables_read(self) -> dict[str, TableRead]:
        """How each table that is a file was read, by its name in the scenario."""
        read = self._state.base.reading.tables if self._state.base else {}
        return {name: read[name] for name in TABLES if name in read}

    @property
    def market_as_read(self) -> Market:
        """The market before any change of capacities or of demand."""
        return self._state.base.market if self._state.base else self.market

    def node(self, key: Iterable[str | int]) -> Node:
        """A setting as it was written, or the nearest one that holds it."""
        return self._state.root.nearest(key)[0]

    def locate(self, key: Iterable[str | int]) -> str:
        """The file and line of a setting, such as ("model", "constraints", "stable")."""
        return self.node(key).where

    def with_overrides(self, overrides: Overrides, origin: Key | None = None) -> "Scenario":
        """The scenario with some settings changed: {dotted key: value}, or texts KEY=YAML.

        `origin` is where the scenario itself gives these changes, so that errors can name the line.
        """
        reading, root = Reading(), self._state.root
        if origin is not None and isinstance(overrides, Mapping):
            places = {key: root.nearest((*origin, key))[0] for key in overrides}
            changes = [(key, node_of(overrides[key], at.source, at.line)) for key, at in places.items()]
        else:
            changes = changes_of(overrides, (*root.source.folders, Path.cwd()), reading)
        return _build(self._state, changes, reading)

    def with_model(self, model: ModelLike) -> "Scenario":
        """The scenario with another model: a name, a file, a Model, a Mechanism or a dict."""
        return _build(self._state, [_model_change(model, self._state.root)], Reading())

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {self.model_name} on a {repr(self.market)[1:]}"


def read_scenario(
    source: str | os.PathLike[str] | Mapping[str, Any], model: ModelLike | None, overrides: Overrides | None
) -> Scenario:
    reading, path = Reading(), None
    if isinstance(source, Mapping):
        root = node_of(source, Source("The scenario", (Path.cwd(),)))
    else:
        path = Path(source)
        if os.path.isdir(path):  # noqa: PTH112 (Path's raises for a name that is too long)
            path /= "scenario.yaml"
        root = read_document(path, str(path), reading)
    state = _State(root, path)
    root = extended(root, partial(expand, reading=reading, cache=state.models), reading)
    name = "custom" if _edits_model(state.root.value) else _model_name(root)
    changes = [] if model is None else [_model_change(model, root)]
    changes += changes_of(overrides or {}, (*root.source.folders, Path.cwd()), reading)
    return _build(replace(state, root=root, model_name=name), changes, reading)


def _model_change(model: ModelLike, root: Node) -> Change:
    return "model", node_of(model, Source("The model given", (Path.cwd(), *root.source.folders)))


def _edits_model(keys: Iterable[str]) -> bool:
    return any(key.startswith("model.") for key in keys)


def _model_name(root: Node) -> str:
    if (node := root.entries.get("model")) is None:
        return DEFAULT_MODEL
    return Path(node.value).stem if isinstance(node.value, str) else "custom"


def _build(state: _State, changes: list[Change], reading: Reading) -> Scenario:
    state = replace(state, models=dict(state.models), matchings=dict(state.matchings))
    expand_model = partial(expand, reading=reading, cache=state.models)
    root, name = apply(state.root, changes, expand_model, reading), state.model_name
    if "model" in dict(changes):
        state = replace(state, replaced=state.replaced or state.root.entries.get("model"))
    if _edits_model(dict(changes)):
        name = "custom"
    elif "model" in dict(changes):
        name = _model_name(root)
    with reading.gathering():
        settings = validate(ScenarioSettings, root, ())
    with reading.gathering():
        expanded = expand_model(root.entries.get("model") or root.holding(DEFAULT_MODEL))
        root = root.holding(root.value | {"model": expanded})
        model = validate_model(expanded)
    with reading.gathering():
        if "market" not in root.entries:
            raise InputError(f'{root.where}: the scenario has no "market". Add its schools and preferences.')
        with reading.gathering():
            refuse_missing_seats(root.value["market"])
        base = _read_base(root.value["market"], state.base)
        refuse_removal((base.plain or base).market, changes)
        market = change_capacities(base.market, root.value["market"].entries.get("capacities"), reading)
    reading.raise_problems()
    demand = None
    if section := root.value["market"].entries.get("demand"):
        _check_rules(Baselines(root, market, state.models, state.matchings), model)
        demand = _demand(base.market, section, model, settings.seed, state.demand)
        market = demand.market.with_capacity(demand.market.capacity + market.capacity - base.market.capacity)

    notes = tuple(dict.fromkeys([*state.notes, *reading.notes]))
    state = replace(
        state,
        root=root,
        model_name=name,
        base=base,
        demand=demand,
        inputs=state.inputs | reading.inputs,
        notes=notes,
    )
    baselines = Baselines(root, market, state.models, state.matchings)
    model = _check_rules(baselines, model)
    _check_walk(settings.report.walk, market, root)
    notes += (*base.reading.notes, *(demand.notes if demand else ()), *baselines.reading.notes)
    tables = {key: str(node.path(base.reading.inputs)) for key, node in table_files(root.value["market"])}
    lost = _lost_with(state, model, market)
    return Scenario(
        name=settings.name or _default_name(state.path),
        path=state.path,
        market=market,
        model=model,
        model_name=name,
        solver=settings.solver,
        seed=settings.seed,
        report=settings.report,
        notes=tuple(dict.fromkeys([*notes, *lost])),
        model_notes=lost,
        inputs=state.inputs | base.reading.inputs | baselines.reading.inputs,
        _state=state,
        _files=tables | baselines.files,
    )


def _check_rules(baselines: Baselines, model: Model | Mechanism) -> Model | Mechanism:
    """The model with its baseline written in, once the market has all that it names."""
    root, market = baselines.root, baselines.market
    try:
        check_seats(market)
        model = baselines.resolve(model)
    except InputError as error:
        raise _with_place(error, root) from None
    if faults := rule_errors(market, model):
        raise InputError(*(problem for fault in faults for problem in _with_place(fault, root).problems))
    return model


def _demand(
    market: Market, section: Node, model: Model | Mechanism, seed: int, old: _Demand | None
) -> _Demand:
    """The rules were checked before this, since afterwards a selector may find nobody."""
    given = market, section, seed, model.lottery, dict(model.constraints)["together"]
    if old and old.given == given:
        return old
    reading = Reading()
    return _Demand(given, change_demand(market, section, model, seed, reading), tuple(reading.notes))


def _check_walk(walk: str | None, market: Market, root: Node) -> None:
    if walk is None:
        return
    try:
        if not market.district.geometry:
            raise InputError("A walk needs market.location, such as [Lat, Lon].")
        reach(market, walk, "walk")
    except InputError as error:
        raise _with_place(InputError(*error.problems, key=("report", "walk")), root) from None


def _lost_with(state: _State, model: Model | Mechanism, market: Market) -> tuple[str, ...]:
    """A note on the policy that the replaced model had. One that cannot be read had none."""
    if state.replaced is None:
        return ()
    try:
        own = expand(state.replaced, Reading(), dict(state.models))
        note = lost_policy(validate_model(own), own.plain(), model, market)
    except InputError:
        return ()
    return (note,) if note else ()


def _read_base(section: Node, old: _Base | None) -> _Base:
    settings = {name: child for name, child in section.entries.items() if name not in _WHAT_IFS}
    if old and old.settings == settings:  # Nodes are equal only if they are the same.
        return old
    refuse_undecided(section)
    reading = Reading()
    with reading.gathering():
        policy = Policy.of(section)
    with reading.gathering():
        plain = _read_tables(section, old and (old.plain or old))
    reading.raise_problems()
    reading = plain.reading.continued()
    return _Base(policy.applied_to(plain.market, reading), settings, reading, plain)


def _read_tables(section: Node, old: _Base | None) -> _Base:
    """The grade is among their settings, since it may be part of what names a row of the schools' table."""
    of_policy = {*_WHAT_IFS, *policy_nodes(section)}
    own = {name: child for name, child in section.entries.items() if name not in of_policy}
    grade = section.entries.get("grade")
    settings = own | ({"grade": grade} if grade else {})
    if old and old.settings == settings:
        return old
    reading = Reading()
    if old and not {*old.settings, *own} & set(TABLES):  # A market that was made in Python.
        kept = {
            "schools": "",
            "preferences": "",
            "unlisted": old.market.unlisted,
            "unranked": old.market.unranked,
        }
        rules = validate(
            MarketSettings, section.holding(node_of(kept, section.source).value | own), ("market",)
        )
        market = Market.from_tables(old.market.tables(), unlisted=rules.unlisted, unranked=rules.unranked)
        return _Base(market, settings, reading)
    is_mapping = isinstance(section.value, dict)
    return _Base(
        read_market(section.holding(settings) if is_mapping else section, reading), settings, reading
    )


def _default_name(path: Path | None) -> str:
    if path is None:
        return "scenario"
    return (path.absolute().parent.resolve().name if path.stem == "scenario" else "") or path.stem


def _with_place(error: InputError, root: Node) -> InputError:
    """The error with the file and line of its key, if it has one."""
    where = root.nearest(error.key)[0].where
    return InputError(*(f"{where}: {problem}" for problem in error.problems)) if error.key else error


@contextmanager
def located(scenario: Scenario) -> Iterator[None]:
    """Adds the file and the line to an InputError that names a setting."""
    try:
        yield
    except InputError as error:
        raise _with_place(error, scenario.node(())) from None
