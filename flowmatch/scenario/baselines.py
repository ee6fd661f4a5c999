"""The model or the matching that `no_worse_than` names, read and written into the model."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flowmatch.errors import InputError, Key
from flowmatch.market.market import Market
from flowmatch.market.matching import Matching
from flowmatch.model.constraints.outcomes import NoWorseThan
from flowmatch.model.mechanism import Mechanism
from flowmatch.model.model import Model
from flowmatch.scenario.document import Node, node_of
from flowmatch.scenario.matchings import read_assignment
from flowmatch.scenario.models import ModelCache, expand, is_model, named_models, validate_model
from flowmatch.tables.reading import Reading

MatchingCache = dict[str, tuple[dict[str, str], Reading, frozenset[str]]]

_KEY: Key = ("model", "constraints", NoWorseThan.key)
_DEEPEST = 5


@dataclass
class Baselines:
    """Reads what a scenario's baseline names, relative to the file that names it."""

    root: Node
    market: Market
    models: ModelCache
    matchings: MatchingCache
    reading: Reading = field(default_factory=Reading)
    #: The absolute path of each file that the scenario itself names.
    files: dict[Key, str] = field(default_factory=dict)

    def resolve(self, model: Model | Mechanism, depth: int = 0) -> Model | Mechanism:
        """The model with its baseline written into it, so that it needs no file."""
        if isinstance(model, Mechanism):
            return model
        baseline = getattr(model.constraints, NoWorseThan.key)
        if baseline is None or baseline.matching is not None:
            return model
        if depth == _DEEPEST:
            raise InputError(
                "The models that no_worse_than names lead back to each other. Name another.", key=_KEY
            )
        if baseline.model is None and not is_model(baseline.name):
            found = {"matching": self._matching(self._node(baseline.name)).to_dict()}
        else:
            named = self._model(self._node(baseline.name if baseline.model is None else baseline.model))
            found = {"model": self.resolve(named, depth + 1).model_dump(mode="json", exclude_none=True)}
        return model.with_constraints(no_worse_than=baseline.model_copy(update=found))

    def _model(self, node: Node) -> Model | Mechanism:
        expanded = expand(node, self.reading, self.models)
        self.reading.raise_problems()
        if isinstance(node.value, str) and node.value not in named_models():
            self._keep_path(node, node.path(self.models))
        return validate_model(expanded, _KEY)

    def _matching(self, node: Node) -> Matching:
        path = node.path(self.matchings)
        absent = self.market.district.absent
        # The schools of those who took no part when the file was read are not in the cache.
        if str(path) not in self.matchings or not self.matchings[str(path)][2] <= absent:
            own = Reading()
            matching = read_assignment(path, node.value, self.market, own, node.where)
            placed = {student: school for student, school in matching.to_dict().items() if school}
            self.matchings[str(path)] = placed, own, absent
        assignment, own, _ = self.matchings[str(path)]
        self.reading.inputs |= own.inputs
        self.reading.notes += own.notes
        self._keep_path(node, path)
        return Matching.from_dict(self.market, assignment)

    def _node(self, value: Any) -> Node:
        place = self.root.nearest(_KEY)[0]
        return place if place.plain() == value else node_of(value, place.source, place.line)

    def _keep_path(self, node: Node, path: Path) -> None:
        place, found = self.root.nearest(_KEY)
        if place is node:
            self.files[found] = str(path)
