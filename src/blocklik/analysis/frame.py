"""How observations become the model's sites, values and covariates. New sites pass through the same frame."""

from dataclasses import dataclass

import numpy as np

from blocklik.analysis.means import MEAN_TERMS
from blocklik.data.observations import Observations
from blocklik.errors import BlocklikError
from blocklik.spatial.projection import chordal, default_meridian, longitude_span, project_sinusoidal, report_distortion


@dataclass(frozen=True)
class Frame:
    projection: str | None  # None for planar coordinates
    central_meridian: float | None
    mean_model: str
    mean: float  # what centring removes

    def sites(self, coordinates: np.ndarray) -> np.ndarray:
        lon, lat = coordinates.T
        if self.projection == "sinusoidal":
            return project_sinusoidal(lon, lat, self.central_meridian or 0.0)
        return chordal(lon, lat) if self.projection == "chordal" else coordinates

    def distortion(self, coordinates: np.ndarray) -> float:
        """The factor by which the projection stretches or squeezes a typical site's surroundings. It warns of much."""
        meridian = self.central_meridian
        return 1.0 if meridian is None else report_distortion(coordinates[:, 0], coordinates[:, 1], meridian)

    def mean_columns(self, xy: np.ndarray, covariates: dict[str, np.ndarray]) -> list[tuple[str, np.ndarray]]:
        """The named columns of X; none if the mean is taken as zero."""
        own = zip(MEAN_TERMS[self.mean_model], [np.ones(len(xy)), *xy.T], strict=False)
        return [*own, *covariates.items()]


def choose_frame(
    observations: Observations, method: str, central_meridian: float | None, mean_model: str, edges: list[float] | None
) -> Frame:
    """`edges` are the west and east of the configured region, if there is one."""
    values = observations.values
    if np.ptp(values) == 0:
        raise BlocklikError(
            f"The values are constant: all {len(values):,} are {values[0]:g}, so there is no covariance to estimate."
        )
    projection = method if observations.geographic else None
    if projection != "sinusoidal":
        central_meridian = None
    elif central_meridian is None:
        lon = observations.coordinates[:, 0] if observations.raster is None else observations.raster.x
        west, east = edges or longitude_span(lon)
        is_global = edges is None and east - west > 340  # the widest gap of a global grid can be anywhere
        central_meridian = 0.0 if is_global else default_meridian(west, east)
    return Frame(projection, central_meridian, mean_model, float(values.mean()) if mean_model == "centred" else 0.0)
