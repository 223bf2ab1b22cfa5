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


def untracked(value: T) -> Callable[[Any, Any], T]:
    """A change to it reruns nothing, because Snakemake does not track a function that takes `input`."""
    return lambda wildcards, input: value


def scale_params(paths: Paths, choose: Callable[[int, int, int], int | None], key: str) -> dict[str, Any]:
    """`scale` holds the later arguments of `choose`, and `form` its choice. Only a change of form reruns the job."""
    scale = paths.config.scale.of(key)

    def form(wildcards: Any) -> dict[str, Any]:
        for file in () if paths.is_series else (paths.frame, paths.summary):  # whose times differ in size
            with suppress(OSError, ValueError, LookupError, TypeError):
                return {key: choose(json.loads(Path(file).read_bytes())["n"], *scale)}
        return {key: scale}  # until the sites are counted

    return {"scale": untracked(scale), "form": form}
