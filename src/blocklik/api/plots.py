"""The plots of an analysis. Matplotlib loads when the first is drawn, and the user's own style is left alone."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from blocklik.analysis import slots
from blocklik.errors import BlocklikError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Plots:
    """The part of `Analysis` that draws. Each plot goes on `ax` or on a new figure, and returns its axes."""

    def plot_map(self: Any, ax: Axes | None = None) -> Axes:
        """Map the data.

        Parameters
        ----------
        ax : Axes, optional
            The Matplotlib axes to draw on. By default there is a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import numpy as np, pandas as pd, blocklik as bl
        >>> frame = pd.DataFrame(np.random.default_rng(0).random((100, 3)), columns=[*"xye"]).eval("z = sin(9 * x) + e")
        >>> ax = bl.analyse(frame, "z", x="x", y="y").plot_map()
        """
        from blocklik.report.labels import with_units
        from blocklik.report.maps import draw_map
        from blocklik.report.value_kinds import value_kind

        ax = _given_or_new_axes(ax)
        places = self._store[slots.OBSERVATIONS]
        summary = self._summary
        label = with_units(summary.quantity, summary.units)
        draw_map(ax, places, places.values, label, summary, value_kind(summary).colours)
        return ax

    def plot_variogram(self: Any, ax: Axes | None = None) -> Axes:
        """Plot the sample semivariogram and each method's curve, by direction if the model is anisotropic.

        Parameters
        ----------
        ax : Axes, optional
            The Matplotlib axes to draw on. By default there is a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import numpy as np, pandas as pd, blocklik as bl
        >>> frame = pd.DataFrame(np.random.default_rng(0).random((100, 3)), columns=[*"xye"]).eval("z = sin(9 * x) + e")
        >>> ax = bl.analyse(frame, "z", x="x", y="y").plot_variogram()
        """
        from blocklik.report.fit_figures import draw_semivariances
        from blocklik.report.lettering import add_legend

        ax = _given_or_new_axes(ax)
        entries = draw_semivariances([ax], self._shown_variogram, self.models, self._summary)
        add_legend(ax, entries)
        return ax

    def plot_series(self: Any, ax: Any = None) -> np.ndarray:
        """Plot the estimates of separate times, which are those in `series`.

        Parameters
        ----------
        ax : array of Axes, optional
            One axes for each estimated parameter. By default they are on a new figure.

        Returns
        -------
        ndarray of Axes

        Examples
        --------
        >>> import numpy as np, pandas as pd, blocklik as bl
        >>> frame = pd.DataFrame(np.random.default_rng(0).random((100, 3)), columns=[*"xye"]).eval("z = sin(9 * x) + e")
        >>> frame["day"] = np.arange(100) % 2
        >>> a = bl.analyse(frame, "z", x="x", y="y", time="day", model={"time": "separate", "reml": True})
        >>> axes = a.plot_series()
        """
        from matplotlib import pyplot

        from blocklik.report.time_figures import draw_parameters

        if self.series is None:
            raise BlocklikError(
                "Only separate times have a series. Give several times, and the model's time 'separate'."
            )
        count = max(1, len(self.model.estimated))
        if ax is None:
            ax = pyplot.subplots(count, sharex=True, figsize=(8, 1.2 + 1.9 * count), layout="constrained")[1]
        ax = np.atleast_1d(ax)
        if ax.size != count:
            raise BlocklikError(f"ax must hold {count} axes, one for each estimated parameter, and it has {ax.size}.")
        draw_parameters(list(ax.flat), self.series, self.models, self._summary)
        return ax

    def plot_prediction(
        self: Any,
        new: Any = None,
        ax: Axes | None = None,
        *,
        column: str = "mean",
        label: str | None = None,
        **grid: Any,
    ) -> Axes:
        """Map one column of `predict`, at one time, with the data's sites.

        Parameters
        ----------
        new, label, **grid
            The places and the method, as in `predict`.
        ax : Axes, optional
            The Matplotlib axes to draw on. By default there is a new figure.
        column : str, default "mean"
            The column to show.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import numpy as np, pandas as pd, blocklik as bl
        >>> frame = pd.DataFrame(np.random.default_rng(0).random((100, 3)), columns=[*"xye"]).eval("z = sin(9 * x) + e")
        >>> ax = bl.analyse(frame, "z", x="x", y="y").plot_prediction(step=0.2, column="sd")
        """
        from blocklik.report.lettering import literal, wrap_labels
        from blocklik.report.maps import draw_predicted, mark_sites
        from blocklik.report.prose import kriged_with
        from blocklik.report.value_kinds import value_kind

        where = self._find_places(new, grid)
        predictor = self._predictor(where.places, label)
        columns = predictor.columns(predictor.predict())
        if column not in columns:
            raise BlocklikError(f"The prediction has no column {column!r}. Choose from {', '.join(columns)}.")
        steps = where.places.steps
        if steps is not None and len(steps) > 1:
            raise BlocklikError(f"A map is of one time, and this grid has {len(steps):,}. Choose one with `time`.")
        values = columns[column] if steps is None else columns[column][0]
        colours = None if column == "sd" else value_kind(self._summary).colours

        ax = _given_or_new_axes(ax)
        draw_predicted(ax, where.x, where.y, values, self._summary, colours)
        mark_sites(ax, self._store[slots.OBSERVATIONS])
        source = kriged_with(self._predicting_method(label).label, predictor.fitted.model, self._summary)
        ax.set_title(literal(f"Prediction: {column}.\n{source}"), fontsize="medium")
        wrap_labels(ax)
        return ax

    def plot_qq(self: Any, ax: Axes | None = None, *, label: str | None = None) -> Axes:
        """Plot the standardised leave-one-out residuals against the quantiles of a standard normal.

        Parameters
        ----------
        ax, label : optional
            The axes to draw on, by default of a new figure, and the method whose fit is shown, by default the first.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import numpy as np, pandas as pd, blocklik as bl
        >>> frame = pd.DataFrame(np.random.default_rng(0).random((100, 3)), columns=[*"xye"]).eval("z = sin(9 * x) + e")
        >>> ax = bl.analyse(frame, "z", x="x", y="y").plot_qq()
        """
        from blocklik.report.check_figures import draw_qq

        ax = _given_or_new_axes(ax)
        draw_qq(ax, self.loo(label))
        return ax

    def plot_observed(self: Any, ax: Axes | None = None, *, label: str | None = None) -> Axes:
        """Plot each value against its prediction from the others.

        Parameters
        ----------
        ax, label : optional
            The axes to draw on, by default of a new figure, and the method whose fit is shown, by default the first.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import numpy as np, pandas as pd, blocklik as bl
        >>> frame = pd.DataFrame(np.random.default_rng(0).random((100, 3)), columns=[*"xye"]).eval("z = sin(9 * x) + e")
        >>> ax = bl.analyse(frame, "z", x="x", y="y").plot_observed()
        """
        from blocklik.report.check_figures import draw_observed

        ax = _given_or_new_axes(ax)
        draw_observed(ax, self.loo(label), self._summary)
        return ax

    def plot_spread(self: Any, ax: Axes | None = None, *, label: str | None = None) -> Axes:
        """Map the local size of the standardised residuals, which is near 1 where the model is right.

        Parameters
        ----------
        ax, label : optional
            The axes to draw on, by default of a new figure, and the method whose fit is shown, by default the first.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import numpy as np, pandas as pd, blocklik as bl
        >>> frame = pd.DataFrame(np.random.default_rng(0).random((100, 3)), columns=[*"xye"]).eval("z = sin(9 * x) + e")
        >>> ax = bl.analyse(frame, "z", x="x", y="y").plot_spread()
        """
        from blocklik.report.check_figures import draw_spread

        ax = _given_or_new_axes(ax)
        draw_spread(ax, self._store[slots.OBSERVATIONS], self._store[slots.SITES].xy, self.loo(label), self._summary)
        return ax

    def plot_envelope(self: Any, ax: Axes | None = None, *, label: str | None = None) -> Axes:
        """Plot the sample semivariogram with its counts of pairs, in the envelope of fields simulated from the fit.

        Parameters
        ----------
        ax, label : optional
            The axes to draw on, by default of a new figure, and the method whose fit is shown, by default the first.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import numpy as np, pandas as pd, blocklik as bl
        >>> frame = pd.DataFrame(np.random.default_rng(0).random((100, 3)), columns=[*"xye"]).eval("z = sin(9 * x) + e")
        >>> ax = bl.analyse(frame, "z", x="x", y="y").plot_envelope()
        """
        from blocklik.report.check_figures import draw_envelope

        ax = _given_or_new_axes(ax)
        draw_envelope(ax, self.envelope(label), self._summary)
        return ax

    def plot_diagnostics(self: Any, ax: Any = None, *, label: str | None = None) -> np.ndarray:
        """Draw `plot_qq`, `plot_observed`, `plot_spread` and `plot_envelope` together.

        Parameters
        ----------
        ax, label : optional
            Four axes, by default 2 by 2 on a new figure, and the method whose fit is shown, by default the first.

        Returns
        -------
        ndarray of Axes

        Examples
        --------
        >>> import numpy as np, pandas as pd, blocklik as bl
        >>> frame = pd.DataFrame(np.random.default_rng(0).random((100, 3)), columns=[*"xye"]).eval("z = sin(9 * x) + e")
        >>> axes = bl.analyse(frame, "z", x="x", y="y").plot_diagnostics()
        """
        from matplotlib import pyplot

        ax = pyplot.subplots(2, 2, figsize=(10, 8), layout="constrained")[1] if ax is None else np.asarray(ax)
        if ax.size != 4:
            raise BlocklikError(f"ax must hold four axes, as from `plt.subplots(2, 2)`, and it has {ax.size}.")
        plots = (self.plot_qq, self.plot_observed, self.plot_spread, self.plot_envelope)
        for plot, axes in zip(plots, ax.flat, strict=True):
            plot(axes, label=label)
        return ax


def _given_or_new_axes(ax: Any) -> Axes:
    """Return the one axes that the user gave, or those of a new figure if they gave none."""
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise BlocklikError(f"ax must be one Matplotlib axes, not {type(ax).__name__}.")
    return ax
