"""The labels of classes and groups, which may be numbers, text, dates, tuples or a mix."""

from __future__ import annotations

import datetime
import itertools
import numbers
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.multiclass import check_classification_targets

from .._errors import InputError, bad_input, finding
from .._input.frames import is_missing

Members = dict[Hashable, NDArray[np.intp]]


def key_of(label: Any) -> Hashable:
    """Return a label in a form that equals, and hashes like, the same label of another type."""
    if isinstance(label, tuple):
        return tuple(map(key_of, label))
    if hasattr(label, "to_datetime64") and getattr(label, "tzinfo", None) is None:  # pandas'
        label = label.to_datetime64()
    if isinstance(label, (np.datetime64, np.timedelta64)):
        # Python's own types hold microseconds, and NumPy would give a finer time as an integer.
        coarse = label.astype(f"{label.dtype.kind}8[us]")
        return coarse.item() if coarse == label else label
    if type(label) is datetime.date:
        return datetime.datetime.combine(label, datetime.time())
    return label.item() if isinstance(label, np.generic) else label  # type: ignore[no-any-return]


def label_array(labels: Iterable[Any]) -> NDArray[Any]:
    """Return labels as a vector, of objects unless all are numbers, text or NumPy's times."""
    labels = list(labels)
    kinds = set(map(type, labels))
    for common in (numbers.Real, np.bool_), str, bytes, np.datetime64, np.timedelta64:
        if all(issubclass(kind, common) for kind in kinds):
            return np.array(labels)
    return np.fromiter(labels, object, len(labels))


def key_array(keys: Iterable[Any]) -> NDArray[Any]:
    """Return what `key_of` gave as a vector, with times in NumPy's types again."""
    keys = list(keys)
    for own, numpys in (datetime.datetime, np.datetime64), (datetime.timedelta, np.timedelta64):
        if all(type(key) in (own, numpys) and not getattr(key, "tzinfo", None) for key in keys):
            return np.array(list(map(numpys, keys)))
    return label_array(keys)


def spelled_like(labels: Any, known: Any) -> Any:
    """Return a list of numbers and text as text alone, if the labels from ``fit`` are that."""
    if not (
        isinstance(labels, (list, tuple)) and getattr(known, "dtype", np.dtype("O")).kind == "U"
    ):
        return labels
    plain = all(issubclass(kind, (str, numbers.Real)) for kind in set(map(type, labels)))
    return np.asarray(labels) if plain else labels


def as_labels(value: Any) -> NDArray[Any]:
    """Convert labels, without making text of a number among text, or a row of a tuple."""
    if isinstance(value, (list, tuple)) and not any(
        issubclass(kind, (list, np.ndarray)) for kind in set(map(type, value))
    ):
        return label_array(value)
    try:
        return np.asarray(value)
    except ValueError:  # lists of unequal lengths, which `members_of` refuses
        return np.fromiter(value, object)


def is_plain(labels: NDArray[Any]) -> bool:
    """Tell whether scikit-learn can sort and compare these labels itself."""
    if labels.dtype.kind != "O":
        return labels.dtype.kind not in "mMT"
    return labels.ndim != 1 or all(issubclass(kind, str) for kind in set(map(type, labels)))


def ordered(keys: Iterable[Any]) -> list[Hashable]:
    """Sort labels, or leave them in their order of appearance if they have no other."""
    keys = list(keys)
    try:
        return sorted(keys)
    except TypeError:
        return keys


def _has_gap(key: Hashable) -> bool:
    return any(map(_has_gap, key)) if isinstance(key, tuple) else is_missing(key)


def members_of(value: Any, name: str, count: int | None = None) -> Members:
    """Return the indices that bear each label, by `key_of`, in the order of `ordered`."""
    labels = as_labels(value)
    if labels.ndim != 1 or count not in (None, len(labels)):
        total = "" if count is None else f", {count} in all"
        raise bad_input(name, f"has shape {labels.shape}; give one label each{total}")
    if labels.dtype.kind == "O":
        places: dict[Hashable, int] = {}
        try:
            codes = np.array([places.setdefault(label, len(places)) for label in labels], np.intp)
        except TypeError as error:
            detail = f"holds what is no label ({error}); give numbers, text, dates or tuples"
            raise bad_input(name, detail) from None
        distinct: Iterable[Any] = places
    else:
        distinct, codes = np.unique(labels, return_inverse=True)
    runs = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    members: Members = {}
    for label, run in zip(distinct, runs, strict=False):
        key = key_of(label)
        if _has_gap(key):
            raise finding(InputError, name, "is a missing label; give it one", int(run[0]))
        members[key] = np.union1d(members[key], run) if key in members else run
    return {key: members[key] for key in ordered(members)}


def require_classes(labels: NDArray[Any]) -> None:
    """Refuse numbers that are the targets of a regression, as scikit-learn does."""
    values = label_array(labels) if labels.dtype.kind == "O" else labels
    if values.dtype.kind in "fc":
        check_classification_targets(values)


def encoded(labels: NDArray[Any], name: str) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """Return the distinct labels, and the place of each given one among those."""
    members, codes = members_of(labels, name), np.empty(len(labels), np.intp)
    for code, indices in enumerate(members.values()):
        codes[indices] = code
    return labels[[indices[0] for indices in members.values()]], codes


def joined(vectors: list[NDArray[Any]], name: str) -> NDArray[Any]:
    """Return the distinct labels of several vectors, each with the type that it has."""
    kinds = {vector.dtype.kind for vector in vectors}
    alike = len(kinds) == 1 or kinds <= set("biuf")
    labels = np.concatenate(vectors) if alike else label_array(itertools.chain(*vectors))
    return encoded(labels, name)[0]
