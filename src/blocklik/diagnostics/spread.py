"""How the size of standardised residuals changes from place to place."""

import numpy as np
from scipy.spatial import cKDTree

_ANCHORS = 4000


def local_spread(xy: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Around each site, their root mean square. Of many sites, each takes that of the nearest among a few thousand."""
    known = np.flatnonzero(np.isfinite(residuals))
    if not known.size:
        return residuals
    anchors = xy[:: -(-len(xy) // _ANCHORS)]
    count = min(len(known), int(np.clip(len(known) / 50, 20, 400)))
    near = cKDTree(xy[known]).query(anchors, range(1, count + 1))[1]
    return np.sqrt(np.mean(residuals[known][near] ** 2, axis=1))[cKDTree(anchors).query(xy)[1]]
