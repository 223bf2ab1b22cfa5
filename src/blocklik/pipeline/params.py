"""Values for the rules' `params`, a change of which reruns a job."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from blocklik.analysis.settings import Scale
from blocklik.pipeline.paths import Paths

T = TypeVar("T")


def literally(value: T) -> Callable[[Any], T]:
    """Wrap the user's text for a rule's `input` or `params`, where braces would otherwise be read as wildcards."""
    return lambda wildcards: value


def untracked(value: T) -> Callable[[Any, Any], T]:
    """Wrap a param so that a change to it reruns nothing. Snakemake does not track a function that takes `input`."""
    return lambda wildcards, input: value


def scale_params(paths: Paths, choose: Callable[[Scale, int], int | None], key: str) -> dict[str, Any]:
    """Return a stage's `scale`, and the `form` that `choose` takes from it. Only a change of form reruns the job."""
    scale = paths.config.scale.of(key)

    def form(wildcards: Any) -> dict[str, Any]:
        counts = [] if paths.is_series else [paths.frame, paths.summary]  # Separate times differ in size.
        for file in counts:
            with suppress(OSError, ValueError, LookupError, TypeError):
                n = json.loads(Path(file).read_bytes())["n"]
                return {key: choose(scale, n)}
        return {key: scale}  # The sites are not counted yet.

    return {"scale": untracked(scale), "form": form}
