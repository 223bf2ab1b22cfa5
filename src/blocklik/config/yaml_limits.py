"""Limits on YAML, whose depth can exhaust the stack and whose aliases can make a few bytes stand for billions."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import yaml

from blocklik.errors import BlocklikError

MOST_BYTES = 1_000_000
MOST_VALUES = 100_000
DEEPEST = 20


class _Extent(NamedTuple):
    """How many values a node of YAML holds, and how many levels deep they go."""

    size: int
    depth: int


@dataclass
class _OpenCollection:
    """A list or a mapping whose end has not been parsed yet."""

    anchor: str | None
    size_before: int  # of the whole text up to its start
    depth: int = 0  # of its deepest item so far


def check_extent(text: str, source: str) -> None:
    """Refuse YAML that would be too large or too deep with its aliases written out.

    Errors of syntax are left to whoever loads the text.
    """
    anchors: dict[str | None, _Extent] = {}
    unclosed: list[_OpenCollection] = []
    size = 0
    with suppress(yaml.YAMLError):
        for event in yaml.parse(text, yaml.SafeLoader):
            depth = 0  # of the node that this event completes
            if isinstance(event, yaml.CollectionStartEvent):
                anchors[event.anchor] = _Extent(0, DEEPEST)  # An alias inside its own anchor has no end.
                unclosed.append(_OpenCollection(event.anchor, size))
                size += 1
            elif isinstance(event, yaml.CollectionEndEvent):
                collection = unclosed.pop()
                depth = collection.depth + 1
                anchors[collection.anchor] = _Extent(size - collection.size_before, depth)
            elif isinstance(event, yaml.ScalarEvent):
                scalar = _Extent(1 + len(event.value) // 100, 0)
                anchors[event.anchor] = scalar
                size += scalar.size
            elif isinstance(event, yaml.AliasEvent):
                aliased = anchors.get(event.anchor, _Extent(0, 0))
                depth = aliased.depth
                size += aliased.size

            if unclosed:
                unclosed[-1].depth = max(unclosed[-1].depth, depth)
            if len(unclosed) + depth > DEEPEST:
                raise too_deep(source)
            if size > MOST_VALUES:
                raise BlocklikError(
                    f"{source} holds over {MOST_VALUES:,} values with its aliases (*name) written out, which is the "
                    "limit: remove some."
                )


def too_deep(source: str) -> BlocklikError:
    """Return the error for a config that is nested more deeply than is allowed."""
    return BlocklikError(f"{source} is nested over {DEEPEST} levels deep, which is the limit. No key needs that many.")
