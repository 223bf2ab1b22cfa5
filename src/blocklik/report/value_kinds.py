"""What figures do differently for plain numbers and for directions. Each kind of values has one object."""

from __future__ import annotations

from typing import TYPE_CHECKING

from blocklik.analysis.records import Summary
from blocklik.model.directions import mean_direction, turn_between
from blocklik.model.model import PARAMETERS
from blocklik.report.colour_scales import COMPASS, ColourScale
from blocklik.report.labels import modelled, units_of, with_units
from blocklik.report.lettering import literal

if TYPE_CHECKING:
    import pandas as pd


class Numbers:
    """Values that lie on a line."""

    colours: ColourScale | None = None  # With none, each map chooses a scale to fit its values.

    def semivariance_label(self, summary: Summary) -> str:
        """Label a variogram's vertical axis with what the semivariances are of, and their units."""
        label = "Semivariance"
        if summary.sd_terms:
            label += " of scaled residuals"
        elif summary.mean_terms:
            label += " of residuals"
        if summary.transform:
            label += f",\nof {literal(modelled(summary))}"
        return with_units(label, units_of(PARAMETERS["variance"], summary))

    def on_straight_axes(self, loo: pd.DataFrame, step: int) -> tuple[pd.DataFrame, float]:
        """Return every `step`-th row of a leave-one-out table, to be plotted, and the median of the observed values."""
        return loo.iloc[::step], loo["observed"].median()


class Directions:
    """Values in degrees, which lie on a circle."""

    colours: ColourScale | None = COMPASS

    def semivariance_label(self, summary: Summary) -> str:
        """Label a variogram's vertical axis with the measure that takes the semivariance's place for directions."""
        return "Mean of 1 - cos(difference)"

    def on_straight_axes(self, loo: pd.DataFrame, step: int) -> tuple[pd.DataFrame, float]:
        """Return every `step`-th row of a leave-one-out table, unwrapped for plotting, and their observed median.

        The circle is cut opposite the mean direction, and each value is put beside its prediction.
        """
        shown = loo.iloc[::step]
        centre = mean_direction(shown["observed"].to_numpy()) % 360
        means = centre + turn_between(shown["mean"], centre)
        shown = shown.assign(mean=means, observed=means + shown["residual"])
        return shown, shown["observed"].median()


def value_kind(summary: Summary) -> Numbers | Directions:
    """Return the object that says how figures show these data's values."""
    return Directions() if summary.distribution.is_circular else Numbers()
