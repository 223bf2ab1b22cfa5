"""Counts and lists for one-line messages."""

from collections.abc import Iterable


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, in the plural unless the number is 1, as in "1,200 sites"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Iterable[object], limit: int = 12) -> str:
    """Join items with commas, each cut to one short line, and count those beyond `limit`. No items give "none"."""
    texts = [" ".join(str(item).split())[:80] for item in items]
    if not texts:
        return "none"
    shown = ", ".join(texts[:limit])
    if len(texts) > limit:
        return f"{shown} and {len(texts) - limit:,} more"
    return shown
