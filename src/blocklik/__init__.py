"""Covariance estimation for large spatial data by block composite likelihood.

The names in `__all__` are the public interface. They load on first use, so that the command line and
the workflow's planning never wait for the numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from blocklik._public import *  # noqa: F403
    from blocklik.api.analyse import analyse
    from blocklik.api.analysis import Analysis, load

__version__ = "0.3.0"

__all__ = [  # noqa: F405
    "Analysis",
    "BlocklikError",
    "BlocklikWarning",
    "Design",
    "Fit",
    "Godambe",
    "Model",
    "NotPositiveDefiniteError",
    "Prediction",
    "SkewModel",
    "Validation",
    "WrappedModel",
    "analyse",
    "biconditional",
    "blockwise",
    "chordal",
    "fit",
    "fit_many",
    "full",
    "godambe",
    "intervals",
    "load",
    "loglik",
    "loo",
    "pairwise",
    "predict",
    "semivariogram",
    "set_threads",
    "simulate",
    "sinusoidal",
    "vecchia",
]
# These need pandas and xarray, which a program of plain arrays should not wait for.
_WITH_DATA_FRAMES = {
    "Analysis": "blocklik.api.analysis",
    "analyse": "blocklik.api.analyse",
    "load": "blocklik.api.analysis",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'blocklik' has no attribute {name!r}")
    return getattr(import_module(_WITH_DATA_FRAMES.get(name, "blocklik._public")), name)


def __dir__() -> list[str]:
    return __all__
