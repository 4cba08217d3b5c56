"""The test of "the same run": its inputs by name, and the first one that differs."""

from __future__ import annotations

from collections.abc import Mapping
from hashlib import sha256
from typing import Any

import numpy as np

from meshing.image import Image
from meshing.slabs import Slabs
from voxel_dg.storage.files import plain

_LONGEST = 60  # characters of a value that a message still shows


class Digest(str):
    """Stands for an array, and means nothing to a reader."""


def digest(*inputs: Any) -> Digest:
    """Of arrays and other values. Functions do not count.

    `Slabs` count as their whole array, on any number of ranks, and make the call collective.
    """
    found = sha256()
    spread = None
    for value in inputs:
        if isinstance(value, Slabs):
            spread = spread or value.comm
            for layer in value.stream():
                found.update(np.ascontiguousarray(layer).data)
        elif isinstance(value, np.ndarray):
            found.update(np.ascontiguousarray(value).data)
        elif not callable(value):
            found.update(repr(value).encode())
    text = found.hexdigest()[:16]
    return Digest(text if spread is None else spread.bcast(text))


def image_inputs(image: Image, contact_angle: object = None) -> dict[str, Any]:
    """All that defines an image, with a contact angle that varies by voxel. Collective."""
    labels, pore, sample = image.parts
    by_voxel = isinstance(contact_angle, np.ndarray | Slabs)
    return {
        "image shape": image.shape,
        "voxel size": image.voxel_size,
        "set of image labels": digest(labels),
        "mask": digest(sample),
        "choice of pores": digest(pore),
        "contact angle": digest(contact_angle if by_voxel else None),
    }


def first_difference(stored: Mapping[str, Any], asked: Mapping[str, Any]) -> str | None:
    """As in "a different tension (0.03, not 0.02)". An input that is absent counts as None."""
    for name in {**asked, **stored}:
        old, new = stored.get(name), asked.get(name)
        if plain(old) == plain(new):
            continue
        if isinstance(old, Mapping) and isinstance(new, Mapping):
            return first_difference(_within(name, old), _within(name, new))
        values = f"{plain(old)!r}, not {plain(new)!r}"
        if isinstance(new, Digest) or len(values) > 2 * _LONGEST:
            return f"a different {name}"
        return f"a different {name} ({values})"
    return None


def _within(table: str, values: Mapping[Any, Any]) -> dict[str, Any]:
    return {f"{table}.{name}": value for name, value in values.items()}
