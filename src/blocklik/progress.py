"""Progress of long calls, on standard error. TQDM_DISABLE=1 turns it off."""

import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress(items: Iterable[Any] | None, what: str, unit: str, total: int | None = None) -> tqdm:
    """Return a progress bar that stays hidden for the first three seconds, and writes to a log only now and then."""
    interval = 0.2 if sys.stderr is not None and sys.stderr.isatty() else 3.0
    return tqdm(items, desc=what, unit=f" {unit}", total=total, delay=3.0, mininterval=interval, leave=False)
