"""The stage that simulates the bootstrap's fields from a fit."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from blocklik.analysis.fitted import Fitted
from blocklik.analysis.forms import describe_form, neighbours_above
from blocklik.covariance.matrices import Factorise, cholesky_factor
from blocklik.errors import noting, warn
from blocklik.simulation.fields import simulator_for
from blocklik.spatial.points import as_points

_TOLERATED_BELOW_FLOOR = 0.01


class Fields:
    """Fields from a fit, on the transformed scale. `record` says how they are made."""

    def __init__(self, fitted: Fitted, scale: tuple[int, int], factorise: Factorise = cholesky_factor) -> None:
        neighbours = neighbours_above(len(fitted.sd), *scale)
        with noting() as notes:
            self.fitted = fitted
            self._simulator = simulator_for(
                as_points(fitted.sites.xy, fitted.sites.time), fitted.field, neighbours, factorise
            )
            report_floor(fitted)
        self.record = {"form": describe_form("sparse", neighbours), "notes": notes}

    def batches(self, seed: int, numbers: range) -> Iterator[tuple[range, np.ndarray]]:
        for batch in self._simulator.batches(numbers):
            yield batch, self.fitted.mean + self.fitted.sd * self._simulator.draw(seed, "replicate", batch)


def report_floor(fitted: Fitted) -> None:
    """Estimating the power again takes values above 0, and a Gaussian can fall below Box-Cox's image of 0."""
    share = ndtr((fitted.transform.floor - fitted.mean) / (fitted.sd * fitted.model.sill**0.5)).mean()
    if "power" in fitted.model.estimated and share > _TOLERATED_BELOW_FLOOR:
        warn(
            f"The fitted model puts {share:.0%} of its values at or below 0. The simulated ones are reflected "
            "there, so the standard errors are rough. Fix the power to avoid that."
        )
