"""Holds helpers for working in batches."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

Item = TypeVar("Item")
Label = TypeVar("Label")


def batched(items: Iterable[Item], size: int) -> Iterator[list[Item]]:
    rest = iter(items)
    return iter(lambda: list(islice(rest, size)), [])


def grouped(labels: list[Label], items: Iterable[Item]) -> dict[Label, list[Item]]:
    """The items under their labels, in order."""
    if labels and labels.count(labels[0]) == len(labels):
        return {labels[0]: list(items)}
    groups = defaultdict(list)
    for label, item in zip(labels, items, strict=True):
        groups[label].append(item)
    return groups
