"""A hash of everything that a result depends on."""

import dataclasses
import datetime
import os
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xxhash
from affine import Affine
from pydantic import BaseModel

from hazardmap import source_hashes

# The `repr` of these types holds all of their value.
_PLAIN = (type(None), bool, int, float, str, bytes, os.PathLike, datetime.date, datetime.time)


def fingerprint(*parts: Any) -> str:
    """A hash of the whole content of `parts`, and of the program's source.

    An object may say what stands for it with a `fingerprinted` attribute. A type that is not known here raises
    TypeError, because its `repr` may leave out what makes it differ from another.

    >>> long = np.zeros(10_000)
    >>> fingerprint({"depth": long}) == fingerprint({"depth": long + (np.arange(10_000) == 5000)})
    False
    """
    digest = xxhash.xxh3_128(source_hashes.of_program().encode())
    _add(digest, parts)
    return digest.hexdigest()[:24]


def _add(digest: xxhash.xxh3_128, part: Any) -> None:
    if isinstance(part, np.generic):
        _add(digest, np.asarray(part))
    elif isinstance(part, _PLAIN):
        digest.update(f"{part!r},".encode())
    elif isinstance(part, np.ndarray):
        _add_array(digest, part)
    elif isinstance(part, list | tuple):
        digest.update(f"[{type(part).__name__} {len(part)},".encode())
        for each in part:
            _add(digest, each)
    else:
        digest.update(f"<{type(part).__name__},".encode())
        _add(digest, _contents(part))


def _add_array(digest: xxhash.xxh3_128, array: np.ndarray) -> None:
    digest.update(f"{array.shape} {array.dtype.descr},".encode())
    if not array.dtype.hasobject:
        digest.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    elif shapely.is_geometry(array).all():
        digest.update(b"".join(shapely.to_wkb(array.ravel())))
    elif set(map(type, values := array.ravel().tolist())) <= {str, float, int, type(None)}:
        digest.update(repr(values).encode())
    else:
        _add(digest, values)


def _contents(part: Any) -> Any:
    """All that an object holds, as types that `_add` knows."""
    if isinstance(part, pd.DataFrame):
        return part.index, list(part.items())
    if isinstance(part, pd.Series | pd.Index):
        return str(part.dtype), part.to_numpy(), *([part.index] if isinstance(part, pd.Series) else [])
    if part is pd.NA:
        return None
    if hasattr(part, "fingerprinted"):
        return part.fingerprinted
    if dataclasses.is_dataclass(part) and not isinstance(part, type):
        return [getattr(part, each.name) for each in dataclasses.fields(part)]
    if isinstance(part, dict):
        return list(part.items())
    if isinstance(part, set | frozenset):
        return sorted(map(fingerprint, part))
    if isinstance(part, BaseModel):
        return list(part), sorted(part.model_fields_set)
    if isinstance(part, shapely.Geometry):
        return part.wkb
    if isinstance(part, Affine):
        return tuple(part)
    if isinstance(part, partial):
        return part.func, part.args, part.keywords
    if isinstance(part, FunctionType) and "<" not in part.__qualname__:  # a lambda or closure hides its variables
        return part.__module__, part.__qualname__
    raise TypeError(f"A {type(part).__name__} cannot be fingerprinted. Pass its values as arrays, records or numbers.")
