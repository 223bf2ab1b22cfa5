"""Values for the rules' `params`, a change of which reruns a job."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from blocklik.pipeline.paths import Paths

T = TypeVar("T")


def literally(value: T) -> Callable[[Any], T]:
    """For user text in `input` or `params`, where braces would otherwise be read as wildcards."""
    return lambda wildcards: value


def scale_params(paths: Paths, choose: Callable[[int, int, int], int | None], key: str) -> dict[str, Any]:
    """`scale` holds the arguments of `choose` after the number of sites, and `form` its choice.

    Only a change of form reruns the job, because Snakemake does not track a function that takes `input`.
    """
    scale = paths.config.scale.exact_up_to, getattr(paths.config.scale, key)

    def form(wildcards: Any) -> dict[str, Any]:
        for file in (paths.frame, paths.summary):
            with suppress(OSError, ValueError, LookupError, TypeError):
                return {key: choose(json.loads(Path(file).read_bytes())["n"], *scale)}
        return {key: scale}  # until the sites are counted

    return {"scale": lambda wildcards, input: scale, "form": form}
