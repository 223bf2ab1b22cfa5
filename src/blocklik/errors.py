"""What blocklik raises and warns of. Every message names its cause and, where there is one, the fix."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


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


class _Listeners(NamedTuple):
    """The lists that collect the warnings at this point of the program, and whether the user is to see them."""

    collectors: tuple[list[str], ...]
    is_quiet: bool


_NOBODY = _Listeners((), is_quiet=False)
_listeners: ContextVar[_Listeners] = ContextVar("listeners", default=_NOBODY)


def warn(message: str) -> None:
    """Issue a `BlocklikWarning`, and add it to the notes of each `noting` block that is listening."""
    listeners = _listeners.get()
    for notes in listeners.collectors:
        if message not in notes:
            notes.append(message)
    if not listeners.is_quiet:
        warnings.warn(message, BlocklikWarning, stacklevel=3)


@contextmanager
def noting(quietly: bool = False) -> Iterator[list[str]]:
    """Yield a list that collects the block's distinct warnings, whatever the user's filters, to keep with a result.

    Within a quiet block, neither the user nor the enclosing blocks hear of them.
    """
    notes: list[str] = []
    outer = _listeners.get()
    is_quiet = quietly or outer.is_quiet
    collectors = (notes,) if is_quiet else (*outer.collectors, notes)
    token = _listeners.set(_Listeners(collectors, is_quiet))
    try:
        yield notes
    finally:
        _listeners.reset(token)
