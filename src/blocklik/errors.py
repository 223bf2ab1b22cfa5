"""What blocklik raises and warns of. Every message names its cause and, where there is one, the fix."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

NO_REML = (
    "a composite likelihood is no joint density of the values, so the mean cannot be integrated out of it. "
    "Use the full likelihood (ml) or vecchia"
)


class BlocklikError(ValueError):
    """The data or the settings cannot be used as they are. It is a `ValueError` whose message names the cause.

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> bl.Model("exponential", 0.1, 1, range=0)
    Traceback (most recent call last):
    blocklik.errors.BlocklikError: The range must be above 0.
    """


class NotPositiveDefiniteError(BlocklikError):
    """A covariance matrix is singular to working precision, as when sites coincide and there is no nugget.

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> bl.loo(np.zeros((2, 1)), [1, 2], bl.Model("exponential", 0, 1, 1))  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    blocklik.errors.NotPositiveDefiniteError: The covariance matrix of ...
    """

    @classmethod
    def of(cls, model: object) -> "NotPositiveDefiniteError":
        return cls(
            f"The covariance matrix of {model} is not numerically positive definite: sites coincide, or are "
            "too close for so smooth a model. It needs a larger nugget, a rougher family, or those sites merged."
        )


class TooLargeError(BlocklikError):
    """The work needs more memory than there is."""


class BlocklikWarning(UserWarning):
    """The work went on, but its reader should know something. The workflow copies these to its outputs.

    Examples
    --------
    >>> import warnings, blocklik as bl
    >>> with warnings.catch_warnings(action="ignore", category=bl.BlocklikWarning):
    ...     design = bl.pairwise([[0], [1], [9]], cutoff=2)  # would warn that it leaves out a site
    """


_listener: ContextVar[tuple[list[str], bool] | None] = ContextVar("listener", default=None)


def warn(message: str) -> None:
    notes, is_quiet = _listener.get() or ([], False)
    if message not in notes:
        notes.append(message)
    if not is_quiet:
        warnings.warn(message, BlocklikWarning, stacklevel=3)


@contextmanager
def noting(quietly: bool = False) -> Iterator[list[str]]:
    """Yields the distinct warnings so far, whatever the user's filters, to be kept with a result."""
    notes: list[str] = []
    token = _listener.set((notes, quietly or (_listener.get() or ([], False))[1]))
    try:
        yield notes
    finally:
        _listener.reset(token)
