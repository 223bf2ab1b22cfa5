"""Prediction at the data's own kind of places: the sites of a table, or the nodes of a grid."""

import numpy as np

from blocklik.analysis.sites import Sites
from blocklik.checks import require_memory
from blocklik.covariance.matrices import Factorise
from blocklik.covariance.model import Model
from blocklik.data.observations import Observations
from blocklik.errors import BlocklikError
from blocklik.prediction.kriging import Kriging
from blocklik.prediction.scores import Prediction
from blocklik.spatial.projection import longitude_span


def grid_axes(
    observations: Observations, step: float, region: dict[str, float] | None
) -> tuple[np.ndarray, np.ndarray]:
    """Nodes `step` apart from the south-west corner of the region, by default the sites' bounding box."""
    x, y = observations.coordinates.T
    if region is not None:
        west, east, south, north = (region[edge] for edge in ("west", "east", "south", "north"))
        east += 360 if observations.geographic and east < west else 0
    else:
        west, east = longitude_span(x) if observations.geographic else (x.min(), x.max())
        south, north = y.min(), y.max()
    if east < west:
        raise BlocklikError(f"prediction.grid.region has west ({west:g}) beyond east ({east:g}).")
    columns, rows = (int((high - low) / step + 1e-9) + 1 for low, high in ((west, east), (south, north)))
    require_memory(1000 * columns * rows, f"A grid of {columns:,} by {rows:,} nodes", "Raise prediction.grid.step.")
    return west + step * np.arange(columns), np.minimum(south + step * np.arange(rows), north)


def predict_at(
    sites: Sites,
    model: Model,
    coordinates: np.ndarray,
    covariates: dict[str, np.ndarray],
    neighbours: int | None,
    factorise: Factorise,
) -> Prediction:
    """In the data's own coordinates and units: what centring removed is added back."""
    new_xy = sites.frame.sites(coordinates)
    columns = [column for _, column in sites.frame.mean_columns(new_xy, covariates)]
    kriging = Kriging(sites.xy, sites.z, model, sites.covariates, factorise)
    result = kriging.predict(new_xy, np.column_stack(columns) if columns else None, neighbours)
    return Prediction(result.mean + sites.frame.mean, result.sd)
