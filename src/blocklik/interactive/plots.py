"""The plots of an analysis. Matplotlib loads when the first is drawn, and the user's own style is left alone."""

from typing import TYPE_CHECKING, Any

import numpy as np

from blocklik.errors import BlocklikError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Plots:
    """The part of `Analysis` that draws. Each plot goes on `ax` or on a new figure, and returns its axes."""

    def plot_map(self: Any, ax: "Axes | None" = None) -> "Axes":
        """The data."""
        from blocklik.outputs.estimates import with_units
        from blocklik.outputs.maps import colours_of_values, draw_map

        places, data = self._observations, self.summary
        label = with_units(data["quantity"], data["units"])
        draw_map(ax := _one(ax), places, places.values, label, data, colours_of_values(data))
        return ax

    def plot_variogram(self: Any, ax: "Axes | None" = None) -> "Axes":
        """The sample semivariogram and each method's curve; for an anisotropic model, by direction."""
        from blocklik.outputs.fit_figures import draw_semivariances
        from blocklik.outputs.lettering import add_legend

        ax = _one(ax)
        add_legend(ax, draw_semivariances([ax], self._shown_variogram, self.models, self.summary))
        return ax

    def plot_series(self: Any, ax: Any = None) -> np.ndarray:
        """The estimates of separate times, on one axes for each estimated parameter."""
        from matplotlib import pyplot

        from blocklik.outputs.time_figures import draw_parameters

        if self.series is None:
            raise BlocklikError(
                "Only separate times have a series. Give several times, and the model's time 'separate'."
            )
        count = max(1, len(self.model.estimated))
        if ax is None:
            ax = pyplot.subplots(count, sharex=True, figsize=(8, 1.2 + 1.9 * count), layout="constrained")[1]
        if (ax := np.atleast_1d(ax)).size != count:
            raise BlocklikError(f"ax must hold {count} axes, one for each estimated parameter, and it has {ax.size}.")
        draw_parameters(list(ax.flat), self.series, self.models, self.summary)
        return ax

    def plot_prediction(
        self: Any,
        new: Any = None,
        ax: "Axes | None" = None,
        *,
        column: str = "mean",
        label: str | None = None,
        **grid: Any,
    ) -> "Axes":
        """A map of one `column` of `predict`, with the data's sites."""
        from blocklik.outputs.lettering import literal, wrap_labels
        from blocklik.outputs.maps import colours_of_values, draw_predicted, mark_sites
        from blocklik.outputs.prose import kriged_with

        where, predictor = self._predictor(new, label, grid)
        if column not in (columns := predictor.columns()):
            raise BlocklikError(f"The prediction has no column {column!r}. Choose from {', '.join(columns)}.")
        if (steps := where.targets.steps) is not None and len(steps) > 1:
            raise BlocklikError(f"A map is of one time, and this grid has {len(steps):,}. Choose one with `time`.")
        values, colours = columns[column][... if steps is None else 0], colours_of_values(self.summary)
        draw_predicted(ax := _one(ax), where.x, where.y, values, self.summary, None if column == "sd" else colours)
        mark_sites(ax, self._observations)
        source = kriged_with(
            self._label(label or getattr(self._config.prediction, "label", None)), predictor.fitted.record, self.summary
        )
        ax.set_title(literal(f"Prediction: {column}\n{source}"), fontsize="medium")
        wrap_labels(ax)
        return ax

    def plot_qq(self: Any, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
        """The standardised leave-one-out residuals against the quantiles of a standard normal."""
        from blocklik.outputs.check_figures import draw_qq

        draw_qq(ax := _one(ax), self.loo(label))
        return ax

    def plot_observed(self: Any, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
        """Each value against its prediction from the others."""
        from blocklik.outputs.check_figures import draw_observed

        draw_observed(ax := _one(ax), self.loo(label), self.summary)
        return ax

    def plot_spread(self: Any, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
        """A map of the local size of the standardised residuals, which is near 1 where the model is right."""
        from blocklik.outputs.check_figures import draw_spread

        draw_spread(ax := _one(ax), self._observations, self._sites.xy, self.loo(label), self.summary)
        return ax

    def plot_envelope(self: Any, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
        """The sample semivariogram with its counts of pairs, in the envelope of fields simulated from the fit."""
        from blocklik.outputs.check_figures import draw_envelope

        draw_envelope(ax := _one(ax), self.envelope(label), self.summary)
        return ax

    def plot_diagnostics(self: Any, ax: Any = None, *, label: str | None = None) -> np.ndarray:
        """The last four together, on four axes."""
        from matplotlib import pyplot

        ax = pyplot.subplots(2, 2, figsize=(10, 8), layout="constrained")[1] if ax is None else np.asarray(ax)
        if ax.size != 4:
            raise BlocklikError(f"ax must hold four axes, as from `plt.subplots(2, 2)`, and it has {ax.size}.")
        plots = (self.plot_qq, self.plot_observed, self.plot_spread, self.plot_envelope)
        for plot, axes in zip(plots, ax.flat, strict=True):
            plot(axes, label=label)
        return ax


def _one(ax: Any) -> "Axes":
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise BlocklikError(f"ax must be one Matplotlib axes, not {type(ax).__name__}.")
    return ax
