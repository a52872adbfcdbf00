"""A hash of content, by which equal work is recognised."""

from __future__ import annotations

import hashlib
from dataclasses import Field, field, fields, is_dataclass
from typing import Any

import numpy as np


def digest(*values: object) -> str:
    """A hash that depends on content alone. A data class may keep its own as `key`."""
    hasher = hashlib.sha256()
    for value in values:
        if is_dataclass(value):
            value = getattr(value, "key", None) or of_fields(value)
        elif isinstance(value, tuple | list) and any(is_dataclass(v) or isinstance(v, np.ndarray) for v in value):
            value = digest(*value)
        elif isinstance(value, np.ndarray):
            value = (value.shape, hashlib.sha256((value + 0.0).tobytes()).hexdigest())
        hasher.update(repr(value).encode() + b"\0")
    return hasher.hexdigest()[:32]


def of_fields(value: Any) -> str:
    """Hash a data class. An `added` field counts only if it is used, so that older folders keep their keys."""
    parts = [(f, getattr(value, f.name)) for f in fields(value)]
    return digest(*((f.name, part) if f.metadata.get("added") else part for f, part in parts if _counts(f, part)))


def added(default: Any) -> Any:
    """A data class's field that the first formats of saved folders did not have.

    It is left out of the `repr` too, since that is what counts of a data class in a tuple of tuples.
    """
    return field(default=default, repr=False, metadata={"added": True})


def _counts(of: Field[Any], value: Any) -> bool:
    return not of.metadata.get("added") or isinstance(value, np.ndarray) or value != of.default
