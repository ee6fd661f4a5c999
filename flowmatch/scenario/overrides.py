"""Changes to a scenario's document: dotted keys, and one file extending another."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from flowmatch import limits
from flowmatch.errors import InputError
from flowmatch.scenario.document import Node, Source, node_of, parse, read_document
from flowmatch.scenario.models import merge_models
from flowmatch.scenario.offers.declined import spelt_out
from flowmatch.tables.reading import Reading, quoted
from flowmatch.tables.settings import TABLES

Overrides = Mapping[str, Any] | Sequence[str]
Change = tuple[str, Node]
Expand = Callable[[Node], Node]

DEFAULT_MODEL = "hungarian"
_EXTENDS = ("extend", "extends")
#: The key that a setting's short form stands for.
_SHORT_FORMS = {
    ("model", "lottery"): "kind",
    ("market", "grade"): "column",
    ("market", "location"): "columns",
    ("market", "current_school"): "column",
}


def changes_of(overrides: Overrides, folders: tuple[Path, ...], reading: Reading) -> list[Change]:
    """From {dotted key: value}, or from texts KEY=YAML."""
    if isinstance(overrides, Mapping):
        return [
            (str(key), node_of(value, Source(f"The setting {key}", folders)))
            for key, value in overrides.items()
        ]
    changes = []
    for text in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, value = text.partition("=")
        with reading.gathering():
            if not equals:
                raise InputError(f"--set {quoted(text)} has no value. Write KEY=VALUE, as in seed=1.")
            source = Source(f"The setting {key.strip()}", folders, numbered=False)
            changes.append((key.strip(), parse(value, source, reading)))
    return changes


def apply(root: Node, changes: Iterable[Change], expand: Expand, reading: Reading) -> Node:
    """The changes in order, a whole `model` first. A model is expanded before a key in it is set."""
    for key, value in sorted(changes, key=lambda change: change[0] != "model"):
        parts = key.split(".")
        with reading.gathering():
            if not all(parts) or len(parts) > limits.MAX_YAML_DEPTH:
                raise InputError(f"{value.where}: {quoted(key)} is not a key. Write one such as solver.name.")
            if parts[0] in _EXTENDS:
                raise InputError(
                    f"{value.where}: only a file can extend another. Write {parts[0]} in the scenario."
                )
            if parts[:2] == ["market", "capacities"] and value.value is not None:
                layer = value.holding({".".join(parts[2:]): value}) if parts[2:] else value
                parts, value = parts[:2], _stacked(root.entries.get("market"), layer)
            elif parts[0] == "model" and parts[1:]:
                model = root.entries.get("model") or value.holding(DEFAULT_MODEL)
                root = _set(root, ["model"], expand(model))
            elif parts[0] == "solver" and parts[1:]:
                root = _spelt_out(root, ["solver"], "name")
            elif parts[0] == "market" and parts[2:] and parts[1] in TABLES:
                root = _spelt_out(root, parts[:2], "file")
            elif parts[:2] == ["study", "declined"] and parts[2:]:
                root = _declined_spelt_out(root)
            if parts[2:] and not parts[2].isdecimal() and (name := _SHORT_FORMS.get((parts[0], parts[1]))):
                root = _spelt_out(root, parts[:2], name)
            elif parts[2:] and parts[:2] in (["market", "preplaced"], ["market", "withdrawn"]):
                _refuse_losing(root, parts, value)
            root = _set(root, parts, value)
    return root


def _refuse_losing(root: Node, parts: list[str], value: Node) -> None:
    """A key set inside a column's name or one identifier would silently take its place."""
    node, found = root.nearest(parts[:2])
    if list(found) == parts[:2] and isinstance(node.value, str):
        raise InputError(
            f"{value.where}: market.{parts[1]} is {quoted(node.value)}, which has no keys to add to. Change "
            f"the table, or set the whole of market.{parts[1]}."
        )


def _stacked(market: Node | None, layer: Node) -> Node:
    """Changes of capacity add to those already made, so that +30 in a variant is 30 more than its base."""
    earlier = market.entries.get("capacities") if market else None
    return layer.holding(earlier.listed + layer.listed) if earlier else layer


def _spelt_out(root: Node, parts: list[str], name: str) -> Node:
    """Turns a short form, such as `solver: highs`, into its mapping."""
    node, found = root.nearest(parts)
    if list(found) == parts and isinstance(node.value, (str, list) if name.startswith("column") else str):
        return _set(root, parts, node.holding({name: node}))
    return root


def _declined_spelt_out(root: Node) -> Node:
    node, found = root.nearest(["study", "declined"])
    return _set(root, ["study", "declined"], spelt_out(node)) if len(found) == 2 else root


def _set(node: Node, parts: list[str], value: Node) -> Node:
    if not parts:
        return value
    if isinstance(node.value, list):
        if not (parts[0].isdecimal() and len(parts[0]) < 9 and int(parts[0]) < len(node.value)):
            raise InputError(
                f"{value.where}: {quoted(parts[0])} is no place in a list of {len(node.value)}. "
                "Count from 0, or set the whole list."
            )
        items, at = list(node.value), int(parts[0])
        items[at] = _set(items[at], parts[1:], value)
        return node.holding([item for item in items if item.value is not None])
    if not isinstance(node.value, dict):
        node = value.holding({})
    # An identifier may have dots of its own.
    names = (".".join(parts[:length]) for length in range(len(parts), 0, -1))
    name = next((name for name in names if name in node.value), parts[0])
    children = dict(node.value)
    children[name] = _set(children.get(name, value.holding(None)), parts[name.count(".") + 1 :], value)
    if children[name].value is None:
        del children[name]
    return node.holding(children)


def extended(root: Node, expand: Expand, reading: Reading, depth: int = 0) -> Node:
    """A scenario laid over the file that it extends, with its own dotted keys applied."""
    own = dict(root.value)
    parents = [own.pop(word) for word in _EXTENDS if word in own]
    changes = [(key, own.pop(key)) for key in list(own) if "." in key]
    if not parents:
        return apply(root.holding(own), changes, expand, reading)
    parent = parents[-1]
    if len(parents) > 1 or not isinstance(parent.value, str):
        raise InputError(f"{parent.where}: a scenario extends one file. Give its name once.")
    if depth >= limits.MAX_EXTENDS:
        raise InputError(
            f"{parent.where}: scenarios extend each other in a circle, or past the limit of "
            f'{limits.MAX_EXTENDS}. Remove one "extends".'
        )
    document = read_document(parent.path(), parent.value, reading, parent.where)
    base = extended(document, expand, reading, depth + 1)
    base = root.holding({name: child for name, child in base.value.items() if name != "name"})
    for name, child in own.items():
        is_mapping = isinstance(child.value, dict)
        if is_mapping and name in ("market", "solver", "report"):
            inner = [(f"{name}.{key}", one) for key, one in child.value.items()]
            base = apply(base, inner, expand, reading)
            continue
        amends = is_mapping and "extends" not in child.value and "mechanism" not in child.value
        if amends and name == "model" and name in base.entries:
            child = merge_models(expand(base.value[name]), child)
        base = _set(base, [name], child)
    return apply(base, changes, expand, reading)
