"""Limits on YAML, whose depth can exhaust the stack and whose aliases can make a few bytes stand for billions."""

from contextlib import suppress

import yaml

from blocklik.errors import BlocklikError

MOST_BYTES = 1_000_000
MOST_VALUES = 100_000
DEEPEST = 20


def check_extent(text: str, source: str) -> None:
    """Measures the text as if its aliases were written out. Errors of syntax are left to whoever loads it."""
    anchors: dict[str | None, tuple[int, int]] = {}  # the size and the depth of what each stands for
    unclosed: list[list] = []  # each open collection's anchor, the size before it, and the depth reached in it
    size = 0
    with suppress(yaml.YAMLError):
        for event in yaml.parse(text, yaml.SafeLoader):
            added = below = 0
            if isinstance(event, yaml.CollectionStartEvent):
                anchors[event.anchor] = (0, DEEPEST)  # an alias inside its own anchor has no end
                unclosed.append([event.anchor, size, 0])
                added = 1
            elif isinstance(event, yaml.CollectionEndEvent):
                anchor, before, depth = unclosed.pop()
                anchors[anchor] = (size - before, below := depth + 1)
            elif isinstance(event, yaml.ScalarEvent):
                anchors[event.anchor] = (added := 1 + len(event.value) // 100, 0)
            elif isinstance(event, yaml.AliasEvent):
                added, below = anchors.get(event.anchor, (0, 0))
            if unclosed:
                unclosed[-1][2] = max(unclosed[-1][2], below)
            if len(unclosed) + below > DEEPEST:
                raise too_deep(source)
            if (size := size + added) > MOST_VALUES:
                raise BlocklikError(
                    f"{source} holds over {MOST_VALUES:,} values with its aliases (*name) written out, which is the "
                    "limit: remove some."
                )


def too_deep(source: str) -> BlocklikError:
    return BlocklikError(f"{source} is nested over {DEEPEST} levels deep, which is the limit. No key needs that many.")
