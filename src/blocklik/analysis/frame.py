"""How observations become the model's sites, values and covariates. New sites pass through the same frame."""

from dataclasses import dataclass, field, replace

import numpy as np

from blocklik.analysis.settings import FrameSettings
from blocklik.errors import BlocklikError, warn
from blocklik.inference.distributions import DISTRIBUTIONS, Distribution
from blocklik.io.observations import Observations
from blocklik.model.regressors import MEAN_TERMS, Columns, class_levels, coded, polynomials
from blocklik.spatial.projection import chordal, default_meridian, longitude_span, project_sinusoidal, report_distortion
from blocklik.wording import counted


@dataclass(frozen=True)
class Frame:
    """The projection, transform and terms that were settled for the data, and that new sites must share."""

    projection: str | None  # None for planar coordinates
    central_meridian: float | None
    mean_model: str
    mean: float  # what centring removes
    transform: str | None = None
    covariates: list[str] | None = None  # of the mean; None is all that the observations have
    sd_covariates: list[str] = field(default_factory=list)
    sd_trend: dict[str, list[float]] = field(default_factory=dict)  # by axis: the degree, and the sites' two ends
    sd_centres: list[float] = field(default_factory=list)  # of the standard deviation's columns, over the sites
    levels: dict[str, list[str]] = field(default_factory=dict)
    pilot: dict[str, float] = field(default_factory=dict)  # in space and time: the ranges by which sets are chosen
    distribution_name: str = field(default="gaussian", metadata={"key": "distribution"})

    @property
    def distribution(self) -> Distribution:
        return DISTRIBUTIONS[self.distribution_name]

    def project(self, coordinates: np.ndarray) -> np.ndarray:
        """Return the coordinates in which the model measures distances."""
        lon, lat = coordinates.T
        if self.projection == "sinusoidal":
            return project_sinusoidal(lon, lat, self.central_meridian or 0.0)
        return chordal(lon, lat) if self.projection == "chordal" else coordinates

    def distortion(self, coordinates: np.ndarray) -> float:
        """Return the factor by which the projection distorts a typical site's surroundings, and warn if it is large."""
        meridian = self.central_meridian
        return 1.0 if meridian is None else report_distortion(coordinates[:, 0], coordinates[:, 1], meridian)

    def mean_columns(self, xy: np.ndarray, covariates: dict[str, np.ndarray], time: np.ndarray | None) -> Columns:
        """Return the named columns of X, the mean's design matrix. There are none if the mean is taken as zero."""
        columns = {"constant": np.ones(len(xy))}
        columns |= zip(("trend_x", "trend_y", "trend_z"), xy.T, strict=False)
        if time is not None:
            columns["trend_time"] = time
        terms = [(name, columns[name]) for name in MEAN_TERMS[self.mean_model] if name in columns]
        names = list(covariates) if self.covariates is None else self.covariates
        return terms + coded(names, covariates, self.levels, has_constant=bool(terms))

    def sd_columns(self, coordinates: np.ndarray, covariates: dict[str, np.ndarray]) -> Columns:
        """Return the named columns of V, in which the log standard deviation is linear. A constant one has none."""
        columns = coded(self.sd_covariates, covariates, self.levels, has_constant=True)
        for axis, (degree, low, high) in self.sd_trend.items():
            columns += polynomials(coordinates, axis, int(degree), low, high)
        centres = self.sd_centres or [0.0] * len(columns)
        return [(name, column - centre) for (name, column), centre in zip(columns, centres, strict=True)]


def stacked(columns: Columns) -> np.ndarray | None:
    """Stack named columns into a matrix, or return None if there are none."""
    return np.column_stack([column for _, column in columns]) if columns else None


def choose_frame(observations: Observations, settings: FrameSettings) -> Frame:
    """Check that the observations suit the settings, and fill in what the settings leave to the data."""
    values = observations.values
    if np.ptp(values) == 0:
        raise BlocklikError(
            f"The values are constant: all {len(values):,} are {values[0]:g}, so there is no covariance to estimate."
        )
    _check_domain(observations, settings.transform)
    if settings.method == "chordal" and not observations.geographic:
        raise BlocklikError("The projection chordal needs longitudes and latitudes, and these sites are planar.")
    projection = settings.method if observations.geographic else None
    frame = Frame(
        projection=projection,
        central_meridian=_central_meridian(observations, settings) if projection == "sinusoidal" else None,
        mean_model=settings.mean_model,
        mean=float(values.mean()) if settings.mean_model == "centred" else 0.0,
        transform=settings.transform,
        covariates=settings.covariates,
        sd_covariates=settings.sd_covariates,
        sd_trend={axis: [degree, *span_along(observations, axis)] for axis, degree in settings.sd_trend.items()},
        levels=class_levels(observations.covariates, settings.sd_covariates),
        distribution_name=settings.distribution,
    )
    steps_averaged = observations.details.get("steps_averaged", 1)
    frame.distribution.check_values(
        observations.coordinates, values, observations.quantity, observations.units, steps_averaged
    )
    if "lon" in settings.sd_trend and has_seam(observations, "lon"):
        warn(
            f"These sites circle the globe, and a polynomial in lon does not: the standard deviation jumps at "
            f"{frame.sd_trend['lon'][1]:.0f}°. In model.sd_covariates, the sine and cosine of lon would not."
        )
    columns = frame.sd_columns(observations.coordinates, observations.covariates)
    return replace(frame, sd_centres=[float(column.mean()) for _, column in columns])


def _central_meridian(observations: Observations, settings: FrameSettings) -> float:
    """Return the meridian of the sinusoidal projection: the config's, or else one that suits the region."""
    if settings.central_meridian is not None:
        return settings.central_meridian
    raster = observations.raster
    lon = raster.x if raster is not None and raster.x.ndim == 1 else observations.coordinates[:, 0]
    west, east = settings.edges or longitude_span(lon)
    is_global = settings.edges is None and east - west > 340  # The widest gap of a global grid can be anywhere.
    return 0.0 if is_global else default_meridian(west, east)


def span_along(observations: Observations, axis: str) -> tuple[float, float]:
    """Return the two ends of the sites along an axis of `model.sd_trend`. Refuse an axis that they do not vary on."""
    if axis not in observations.axes:
        raise BlocklikError(f"model.sd_trend has {axis}, and these sites have {' and '.join(observations.axes)}.")
    along = observations.coordinates[:, observations.axes.index(axis)]
    if np.ptp(along) == 0:
        raise BlocklikError(f"model.sd_trend has {axis}, which is the same at every site. Remove it.")
    return longitude_span(along) if axis == "lon" else (float(along.min()), float(along.max()))


def has_seam(observations: Observations, axis: str) -> bool:
    """Return whether the axis is longitude and the sites circle the globe, so that a polynomial in it would jump."""
    return axis == "lon" and bool(np.ptp(span_along(observations, axis)) > 340)


def _check_domain(observations: Observations, transform: str | None) -> None:
    """Refuse values that the transform cannot take, such as 0 for the log, and say where the first is."""
    values = observations.values
    if transform is None:
        return
    outside = values < 0 if transform == "sqrt" else values <= 0
    if not outside.any():
        return
    needs = "0 or more" if transform == "sqrt" else "above 0"
    first = int(outside.argmax())
    fix = "The transform sqrt takes zeros." if values.min() == 0 else "Add a constant to them, or use no transform."
    raise BlocklikError(
        f"The transform {transform} needs values {needs}, and {observations.quantity} has "
        f"{counted(int(outside.sum()), 'value')} outside that range. The first is {values[first]:g}, "
        f"{observations.place(first)}. {fix}"
    )
