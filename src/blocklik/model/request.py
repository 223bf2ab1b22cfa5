"""From what a user asks of a fit to the parameters that it has. The config and `fit` share these checks."""

from collections.abc import Mapping
from typing import Any

from blocklik.errors import BlocklikError
from blocklik.model.families import family_named
from blocklik.model.model import ALWAYS, Model, anisotropy_parameters


def requested_model(
    coordinates: int,
    family: str,
    smoothness: float | None = None,
    anisotropy: bool = False,
    fixed: Mapping[str, float] | None = None,
    transform: str | None = None,
    timed: bool = False,
    kind: type[Model] = Model,
) -> Model:
    """A model with the given parameters at their values, and named in `fixed`. The others are at their starts."""
    if not isinstance(fixed, Mapping | None):
        raise BlocklikError(f"fixed must give a value for each name, as in {{'nugget': 0}}, not {fixed!r}.")
    if anisotropy not in (True, False):
        raise BlocklikError(f"anisotropy must be true or false, not {anisotropy!r}. Values go in `fixed`.")
    given, known = dict(fixed or {}), kind.declarations()
    if smoothness is not None and given.setdefault("smoothness", smoothness) is not smoothness:
        raise BlocklikError("The smoothness is given twice, by itself and in `fixed`. Give it once.")
    for name, value in given.items():
        if name not in known:
            raise BlocklikError(f"fixed names {name!r}, which is no parameter. Choose from {', '.join(known)}.")
        if value is None:
            raise BlocklikError(f"fixed gives {name} no value. Leave it out to have it estimated.")
    if given.get("variance") == 0:
        raise BlocklikError("With the variance fixed at 0 there is no spatial covariance to estimate.")

    names = [*ALWAYS, *family_named(family).shapes, *(known.keys() - Model.declarations())]
    if transform == "boxcox":
        names.append("power")
    elif "power" in given:
        raise BlocklikError("fixed names the power, which only the transform boxcox has, in `analyse` or a config.")
    if timed:
        names.append("time_range")
    elif "time_range" in given:
        raise BlocklikError(
            "fixed names the time_range, which only one field in space and time has: a design with `time`, or "
            "model.time joint."
        )
    if anisotropy or any(known[name].acts_on == "lags" for name in given):
        names += anisotropy_parameters(coordinates)
    if "angle" in given and "angle" not in names:
        raise BlocklikError("On three coordinates, as with chordal sites, anisotropy has a ratio and no angle.")
    if given.get("ratio") == 1 and "angle" in names and "angle" not in given:
        raise BlocklikError("At a ratio of 1 the angle means nothing. For an isotropic model, ask for no anisotropy.")
    return kind(family, **{name: known[name].start for name in names} | given, fixed=tuple(given))


def options_of(model: Model) -> dict[str, Any]:
    """The arguments with which `fit` estimates what this model has, and holds what it holds."""
    return {
        "family": model.family,
        "anisotropy": any(model.declared(name).acts_on == "lags" for name in model.parameters),
        "fixed": {name: model.parameters[name] for name in model.held},
    }
