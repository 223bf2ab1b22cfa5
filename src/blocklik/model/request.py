"""From what a user asks of a fit to the parameters that it has. The config and `fit` share these checks."""

from collections.abc import Collection, Mapping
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
    """Check what a user asks of a fit, and return a model with the parameters that the fit will have.

    Those that are given are at their values, and are named in its `fixed`. The others are at their starts.
    """
    if not isinstance(fixed, Mapping | None):
        raise BlocklikError(f"fixed must give a value for each name, as in {{'nugget': 0}}, not {fixed!r}.")
    if anisotropy not in (True, False):
        raise BlocklikError(f"anisotropy must be true or false, not {anisotropy!r}. Values go in `fixed`.")
    known = kind.declarations()
    given = _given_values(fixed, smoothness, known)

    of_distribution = known.keys() - Model.declarations()
    names = [*ALWAYS, *family_named(family).shapes, *of_distribution]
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
    starts = {name: known[name].start for name in names}
    return kind(family, **(starts | given), fixed=tuple(given))


def _given_values(
    fixed: Mapping[str, float] | None, smoothness: float | None, known: Collection[str]
) -> dict[str, float]:
    """Return the values at which a user holds parameters, or refuse them if they cannot be held."""
    given = dict(fixed or {})
    if smoothness is not None:
        given.setdefault("smoothness", smoothness)
        if given["smoothness"] is not smoothness:
            raise BlocklikError("The smoothness is given twice, by itself and in `fixed`. Give it once.")
    for name, value in given.items():
        if name not in known:
            raise BlocklikError(f"fixed names {name!r}, which is no parameter. Choose from {', '.join(known)}.")
        if value is None:
            raise BlocklikError(f"fixed gives {name} no value. Leave it out to have it estimated.")
    if given.get("variance") == 0:
        raise BlocklikError("With the variance fixed at 0 there is no spatial covariance to estimate.")
    return given


def options_of(model: Model) -> dict[str, Any]:
    """Return the arguments with which `fit` estimates what this model estimates, and holds what it holds."""
    return {
        "family": model.family,
        "anisotropy": any(model.declared(name).acts_on == "lags" for name in model.parameters),
        "fixed": {name: model.parameters[name] for name in model.held},
    }
