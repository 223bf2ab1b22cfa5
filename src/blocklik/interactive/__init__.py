"""The analysis as one object, for notebooks and scripts: made in memory, or opened from a finished run."""

from blocklik.interactive.fresh import analyse
from blocklik.interactive.stored import load
from blocklik.interactive.whole import Analysis

__all__ = ["Analysis", "analyse", "load"]
