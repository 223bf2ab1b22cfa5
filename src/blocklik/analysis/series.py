"""The stage that fits each time of a record by itself, just as a run of that time alone would."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from blocklik.analysis.fitted import Fitted
from blocklik.analysis.fitting import fit_method
from blocklik.analysis.pool import mask_of
from blocklik.analysis.results import Record
from blocklik.analysis.sites import prepare_sites
from blocklik.data.observations import Moment, Observations
from blocklik.errors import BlocklikError, TooLargeError, noting
from blocklik.progress import progress


def fit_times(
    moments: Iterable[Moment],
    frame: dict[str, Any],
    design: dict[str, Any],
    options: dict[str, Any],
    errors: Mapping[str, Any],
) -> dict[str, Record]:
    """A row for each label. `errors` has the arguments of `bootstrap` and `godambe_errors`, for those that are wanted.

    The row of a time that fails has only `notes`, the last of which says why.
    """
    rows: dict[str, Record] = {}
    for label, observations, shared in progress(_by_mask(moments), "Fitting times", "times"):
        try:
            with noting(quietly=True):
                sites, prepared = prepare_sites(observations, frame, shared)
                fitted = Fitted(sites, fit_method(sites, design, options))
                rows[label] = {key: prepared[key] for key in ("mean_terms", "sd_terms", "notes")} | {
                    "mean": sites.frame.mean,
                    "fit": fitted.record,
                    **(_errors_of(fitted, errors) if any(errors.values()) else errors),
                }
        except TooLargeError:
            raise
        except BlocklikError as error:
            rows[label] = {"notes": [str(error)]}
    return rows


def _errors_of(fitted: Fitted, wanted: Mapping[str, Any]) -> Record:
    from blocklik.analysis.information import godambe_errors  # these take pandas, which is slow to load
    from blocklik.analysis.refitting import bootstrap

    return {
        "bootstrap": wanted["bootstrap"] and bootstrap(fitted, **wanted["bootstrap"])[1],
        "godambe": wanted["godambe"] and godambe_errors(fitted, **wanted["godambe"]),
    }


def _by_mask(moments: Iterable[Moment]) -> Iterator[tuple[str, Observations, dict[str, Any]]]:
    """Times with the same sites come together, with a dictionary in which they share their design."""
    masks: dict[bytes, list[tuple[str, Observations]]] = {}
    for moment in moments:
        if moment.observations:
            masks.setdefault(mask_of(moment.observations), []).append((moment.label, moment.observations))
    for group in masks.values():
        shared: dict[str, Any] = {}
        yield from ((label, observations, shared) for label, observations in group)
