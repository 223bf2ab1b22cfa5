"""Designs by the names and settings of a config's `methods` list."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from blocklik.designs.biconditional import biconditional
from blocklik.designs.blockwise import blockwise, full
from blocklik.designs.design import Design
from blocklik.designs.pairwise import pairwise
from blocklik.designs.vecchia import vecchia

BUILDERS: dict[str, Callable[..., Design]] = {
    "pcl": pairwise,
    "bicl": biconditional,
    "bcl": blockwise,
    "ml": full,
    "vecchia": vecchia,
}


def build_design(xy: np.ndarray, settings: Mapping[str, Any], **timing: Any) -> Design:
    """Build the design that one entry of a config's `methods` list describes.

    `settings` holds `method` and the arguments of its function, and `timing` holds any `time` and `like`.
    """
    arguments = dict(settings)
    builder = BUILDERS[arguments.pop("method")]
    return builder(xy, **arguments, **timing)
