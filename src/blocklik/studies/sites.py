"""The sites of the simulation study."""

import math

import numpy as np

from blocklik.randomness import stream


def jittered_grid(count: int, spacing: float, jitter: float, seed: int) -> np.ndarray:
    """Draw `count` nodes of a grid on the unit square as sites, with each coordinate moved by up to `jitter`."""
    axis = spacing * np.arange(int(1 / spacing + 1e-9) + 1)
    nodes = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    random = stream(seed, "sites")
    nodes += random.uniform(-jitter, jitter, nodes.shape)
    return nodes[random.choice(len(nodes), count, replace=False)]


def sites_of_size(count: int, seed: int) -> np.ndarray:
    """Draw any number of sites on the unit square: about half a grid's nodes, jittered by a third of its spacing."""
    spacing = 1 / math.sqrt(2 * count)
    return jittered_grid(count, spacing, spacing / 3, seed)
