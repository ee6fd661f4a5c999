"""From a scenario's study section to its runs, every one of them checked before the first starts."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

from flowmatch import limits
from flowmatch.analysis.offers.queues import refuse_unfit
from flowmatch.clock import OnProgress, Progress
from flowmatch.errors import InputError, did_you_mean
from flowmatch.market.groups import Groups, natural_groups
from flowmatch.market.market import Market
from flowmatch.notes import open_note
from flowmatch.optimize.check import check
from flowmatch.outcomes.policy.background import Background
from flowmatch.outcomes.policy.clauses import policy_of
from flowmatch.scenario.document import Node
from flowmatch.scenario.offers.declined import Declined, read_declined
from flowmatch.scenario.policy_in_words import demand_in_words
from flowmatch.scenario.scenario import Scenario, located
from flowmatch.scenario.settings_in_words import label
from flowmatch.scenario.validation import validate
from flowmatch.study.execution.draws import Job
from flowmatch.study.fingerprint import job_key, tables_key
from flowmatch.study.public_wording import public_model, public_settings
from flowmatch.study.run_table import Row
from flowmatch.study.spec import StudySpec
from flowmatch.tables.reading import Reading

_SWEEP, _DECLINED = ("study", "sweep"), ("study", "declined")
_FIXED_DEMAND = open_note(
    "market.demand draws its families once, by the scenario's seed, so every lottery of a run has the same "
    "students. To vary them too, sweep over seed."
)


@dataclass(frozen=True)
class PlannedRun:
    #: The first keys of the run's row: name, variant, sweep, changes, model, baseline and public.
    heading: Row
    job: Job
    background: Background


@dataclass
class Plan:
    """The runs in order, and the markets that they share."""

    scenario: Scenario
    draws: int = 1
    #: The attributes to group by; None for those with few values.
    groups: Sequence[str] | None = None
    runs: list[PlannedRun] = field(default_factory=list)
    #: By the hash of its tables: a market, and its students' groups.
    markets: dict[str, Market] = field(default_factory=dict)
    divisions: dict[str, list[Groups]] = field(default_factory=dict)
    #: The hash of each file that some run has read, and what was done to read those of a variant alone.
    inputs: dict[str, str] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)
    _hashed: dict[tuple[int, int], tuple[Market, str]] = field(default_factory=dict)
    _declined: dict[tuple[Node, bytes], Declined] = field(default_factory=dict)

    def add(
        self, scenario: Scenario, name: str, baseline: str, declined: Declined | None = None, **heading: Any
    ) -> None:
        """Checks a run, and adds it."""
        with located(scenario):
            check(scenario.market, scenario.model, scenario.solver)
            if declined:
                refuse_unfit(scenario.market, scenario.model)
            tables = self._share(scenario.market)
        groups = tuple(one.attribute for one in self.divisions[tables])
        key, capacity = job_key(scenario, tables, groups, declined), scenario.market.capacity
        job = Job(key, tables, capacity, scenario.model, scenario.solver, scenario.seed, groups, declined)
        heading = {"name": name, "variant": name, "sweep": {}, "changes": {}} | heading
        heading |= {"model": scenario.model_name, "baseline": None if name == baseline else baseline}
        heading["public"] = public_settings(heading, scenario.market) | {"model": self._public_model}
        background = Background.of(scenario)
        policy = policy_of(scenario.market, scenario.model, scenario.seed, background)
        heading["public"]["policy"] = [*map(list, policy)]
        self.runs.append(PlannedRun(heading, job, background))
        self.inputs |= scenario.inputs
        told = (*self.scenario.notes, *scenario.model_notes)  # The findings say what a model has lost.
        self.notes |= dict.fromkeys(note for note in scenario.notes if note not in told)
        if self.draws > 1 and demand_in_words(scenario.market):
            self.notes[_FIXED_DEMAND] = None

    def declined_in(self, scenario: Scenario) -> Declined | None:
        """Who declines in a run, if it has a second round."""
        if not (node := scenario.node(["study"]).entries.get("declined")):
            return None
        known = node, scenario.market.digests[0].tobytes()
        if known not in self._declined:
            reading = Reading()
            self._declined[known] = read_declined(node, _DECLINED, scenario.market, reading)
            self.inputs |= reading.inputs
            self.notes |= dict.fromkeys(reading.notes)
        return self._declined[known]

    @cached_property
    def _public_model(self) -> list[list[str]]:
        return public_model(self.scenario.node(["model"]).plain(), self.scenario.market)

    def _share(self, market: Market) -> str:
        parts = id(market.lists), id(market.district)  # Markets that differ in capacities alone share these.
        if parts not in self._hashed:
            self._hashed[parts] = market, tables_key(market)
        tables = self._hashed[parts][1]
        if tables not in self.markets:
            self.divisions[tables] = _divisions(market, self.groups)
            self.markets[tables] = market
            _ = market.digests  # Computed once here, and not in every task's copy.
        return tables


def _divisions(market: Market, attributes: Sequence[str] | None) -> list[Groups]:
    if attributes is None:
        return natural_groups(market)
    try:
        return [Groups.of(market, attribute) for attribute in dict.fromkeys(attributes)]
    except InputError as error:
        raise InputError(*error.problems, key=("study", "groups")) from None


def plan(scenario: Scenario, progress: OnProgress | None = None) -> Plan:
    """The runs of a scenario's study. An InputError lists all that is wrong with them."""
    spec = _read(scenario)
    variants = {name: changes or {} for name, changes in spec.variants.items()} or {"": {}}
    points = [dict(zip(spec.sweep, values, strict=True)) for values in product(*spec.sweep.values())]
    first = spec.baseline or next(iter(variants))
    made, bases, faults = Plan(scenario, spec.draws, spec.groups), _Bases(scenario), Faults()
    for point, (variant, changes) in product(points, variants.items()):
        if progress:
            progress(Progress("Checking the runs", done=len(made.runs), total=len(points) * len(variants)))
        name = _name(scenario, variant, point)
        # A lone variant has no other to be compared with, so its points are compared with the first.
        baseline = _name(scenario, first, point if len(variants) > 1 else points[0])
        sweep = {key: _typed(value) for key, value in point.items()}
        with faults.of(name):
            changed = bases.changed(variant, changes, point)
            declined = made.declined_in(changed)
            made.add(changed, name, baseline, declined, variant=variant or None, sweep=sweep, changes=changes)
    faults.raise_all()
    if len({run.heading["name"] for run in made.runs}) < len(made.runs):
        raise InputError(f"{scenario.locate(['study'])}: two runs have the same name. Rename a variant.")
    return made


class Faults:
    """The problems of many runs. One that several runs share is told once."""

    def __init__(self) -> None:
        self._runs: dict[str, list[str]] = {}

    @contextmanager
    def of(self, run: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            for problem in error.problems:
                self._runs.setdefault(problem, []).append(run)

    def raise_all(self) -> None:
        reading = Reading()
        for problem, (run, *others) in self._runs.items():
            more = f" and {len(others):,} more" if others else ""
            reading.problems.append(f'{problem} (In the run "{run}"{more}.)')
        reading.raise_problems()


class _Bases:
    """Applies a variant and a point of the sweep, reading tables only once for each set of them."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._made: dict[tuple[str, str], Scenario | InputError] = {}

    def changed(self, variant: str, changes: Mapping[str, Any], point: Mapping[str, Any]) -> Scenario:
        # A swept `model` goes before a variant's `model.lottery`, which it would otherwise undo.
        before = {key: point[key] for key in point if _encloses(key, changes) and not _stacks(key)}
        rest = {key: point[key] for key in point if key not in before}
        tables = {key: rest.pop(key) for key in list(rest) if key.startswith("market") and not _stacks(key)}
        known = variant, label(before | tables)
        if known not in self._made:
            try:
                base = _with(_with(self._scenario, before, _SWEEP), changes, ("study", "variants", variant))
                self._made[known] = _with(base, tables, _SWEEP)
            except InputError as error:
                self._made[known] = error
        made = self._made[known]
        if isinstance(made, InputError):
            raise InputError(*made.problems)
        return _with(made, rest, _SWEEP)


def _with(scenario: Scenario, changes: Mapping[str, Any], origin: tuple[str, ...]) -> Scenario:
    return scenario.with_overrides(changes, origin) if changes else scenario


def _encloses(key: str, others: Mapping[str, Any]) -> bool:
    return any(other.startswith(f"{key}.") for other in others)


def _stacks(key: str) -> bool:
    """Changes of capacity add up, where any other setting replaces the last."""
    return key.split(".")[:2] == ["market", "capacities"]


def _of_declined(key: str) -> bool:
    return tuple(key.split(".")[:2]) == _DECLINED


def _name(scenario: Scenario, variant: str, point: Mapping[str, Any]) -> str:
    settings = ", ".join(f"{key}={label(value)}" for key, value in point.items())
    return f"{variant} ({settings})" if variant and settings else variant or settings or scenario.model_name


def _typed(value: Any) -> Any:
    """A swept value as a number, where that loses nothing: 10 and 0.5, but not 010, +10 or 1.10."""
    if isinstance(value, str) and re.fullmatch(r"-?[0-9]{1,15}(\.[0-9]+)?", value):
        number = float(value) if "." in value else int(value)
        return number if str(number) == value else value
    return value


def _read(scenario: Scenario) -> StudySpec:
    if scenario.study is None:
        raise InputError(
            f'{scenario.locate(())}: the scenario has no "study". Add one, such as\n'
            "study: {variants: {today: {model: sosm}, efficient: {model: hungarian}}}"
        )
    spec = validate(StudySpec, scenario.node(["study"]), ("study",))
    problems = [f"{scenario.locate(('study', *key))}: {fault}" for key, fault in _faults(spec, scenario)]
    if problems:
        raise InputError(*problems)
    return spec


def _faults(spec: StudySpec, scenario: Scenario) -> Iterator[tuple[tuple[str, ...], str]]:
    if spec.baseline is not None and spec.baseline not in spec.variants:
        hint = did_you_mean(spec.baseline, spec.variants) or " Name one of study.variants."
        yield ("baseline",), f'the baseline "{spec.baseline}" is not a variant.{hint}'
    sections = {("variants", name): changes or {} for name, changes in spec.variants.items()}
    for place, keys in (sections | {("sweep",): spec.sweep}).items():
        for key in keys:
            if key.split(".")[0] in ("study", "report", "extend", "extends") and not _of_declined(key):
                yield (*place, key), f'a run cannot change "{key}". Set it in the scenario itself.'
            elif place[0] == "variants" and key in spec.sweep and not _stacks(key):
                yield (*place, key), f'"{key}" is set by this variant and by the sweep. Remove one of them.'
    for key, values in spec.sweep.items():
        if len(set(map(label, values))) < len(values):
            yield ("sweep", key), f'the sweep over "{key}" has a value twice. Give each once.'
    runs = max(len(spec.variants), 1) * math.prod(map(len, spec.sweep.values()))
    sizes = (
        (runs, limits.MAX_STUDY_RUNS, "runs (variants x points of the sweep)", "sweep"),
        (runs * spec.draws, limits.MAX_STUDY_SOLVES, "solves (runs x draws)", "draws"),
        (runs * len(scenario.market.schools), limits.MAX_STUDY_SCHOOL_ROWS, "rows (runs x schools)", "sweep"),
    )
    for size, limit, what, key in sizes:
        if size > limit:
            count = f"{size:,}" if size < 10**18 else "countless"
            yield (key,), f"the study has {count} {what}, and the limit is {limit:,}. Shrink it or split it."
            break
