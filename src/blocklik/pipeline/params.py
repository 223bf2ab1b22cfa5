"""Values for the rules' `params`, a change of which reruns a job."""

from collections.abc import Callable
from typing import Any, TypeVar

from blocklik.config.schema import Config

T = TypeVar("T")


def literally(value: T) -> Callable[[Any], T]:
    """For user text in `input` or `params`, where braces would otherwise be read as wildcards."""
    return lambda wildcards: value


def scale_of(config: Config, neighbours: str) -> dict[str, int]:
    return {"exact_up_to": config.scale.exact_up_to, "neighbours": getattr(config.scale, neighbours)}
