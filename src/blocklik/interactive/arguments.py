"""Arguments that are sections of the config."""

from typing import Any, TypeVar

from pydantic import ValidationError

from blocklik.config.loading import _one_line
from blocklik.config.section import Section
from blocklik.errors import BlocklikError

S = TypeVar("S", bound=Section)


def validated(kind: type[S], entries: dict[str, Any]) -> S:
    try:
        return kind.model_validate(entries)
    except ValidationError as error:
        message = _one_line(error.errors()[0])
    raise BlocklikError(message.replace("In the config, ", "The argument ").replace("The config", "The call"))
