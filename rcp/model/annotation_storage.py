"""A model's annotations as JSON text, read back with every type checked."""

import json
from dataclasses import asdict, is_dataclass
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from rcp.model.annotations import Annotations


def to_json(annotations: Annotations) -> str | None:
    if annotations == Annotations():
        return None
    fields = asdict(annotations)
    # Under their old key, an earlier release would read curves as straight and samples as neat.
    fields["curves"] = fields.pop("lines")
    return json.dumps(fields)


def from_json(text: str, rank: int) -> Annotations:
    fields = json.loads(text)
    if isinstance(fields, dict) and "curves" in fields:
        fields["lines"] = fields["curves"]
    found: Annotations = _typed(fields, Annotations)
    components = [
        *found.given_names,
        *found.retention_indices,
        *found.background,
        *(hit.component for hit in found.hits),
        *(own.component for own in found.lines),
        *(own.component for own in map(found.internal_standard_of, found.lines) if own),
    ]
    if not all(0 <= r < rank for r in components):
        raise ValueError("an annotation is of a component that the model lacks")
    return found


def _typed(value: Any, kind: Any) -> Any:
    """A JSON `value` as the type `kind`. Fields that a later version has added are passed over."""
    origin, inner = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return None if value is None else _typed(value, inner[0])
    if origin is tuple and isinstance(value, list):
        return tuple(_typed(item, inner[0]) for item in value)
    if origin is dict and isinstance(value, dict):
        return {int(key): _typed(item, inner[1]) for key, item in value.items()}
    if isinstance(kind, type) and is_dataclass(kind) and isinstance(value, dict):
        hints = get_type_hints(kind)
        return kind(**{name: _typed(value[name], hints[name]) for name in hints.keys() & value})
    if type(value) is kind or (kind is float and type(value) is int):
        return kind(value)
    raise ValueError("an annotation has the wrong type")
