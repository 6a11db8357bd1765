"""Where the model is sampled: once to fit, and again, elsewhere, to judge the fit."""

from itertools import product

import numpy as np

from pipeline.arrays import Array
from pipeline.correlations.correlation import Envelope
from pipeline.correlations.polynomial import VARIABLES

SEED = 20230801


def spread(unit: Array, envelope: Envelope) -> Array:
    """Distinct points of the unit cube, stretched over the envelope."""
    low, high = np.array([envelope[name] for name in VARIABLES]).T
    return np.unique(np.minimum(low + (high - low) * unit, high), axis=0)


def lattice(envelope: Envelope, levels: int) -> Array:
    return spread(np.array(list(product(np.linspace(0, 1, levels), repeat=3))), envelope)


def fitting_points(envelope: Envelope, count: int) -> Array:
    """A scrambled Halton sequence, plus the corners and the middles of edges and faces."""
    from scipy.stats import qmc

    return np.vstack([lattice(envelope, 3), spread(qmc.Halton(3, rng=SEED).random(count), envelope)])


def fresh_points(envelope: Envelope, count: int) -> Array:
    """Uniform random points, over which a mean error is a mean over the envelope."""
    return spread(np.random.default_rng(SEED + 1).random((count, 3)), envelope)


def edge_points(envelope: Envelope) -> Array:
    """Points along the envelope's edges, just inside it.

    A polynomial is at its worst there, and chance rarely goes there.
    """
    levels = np.linspace(0.002, 0.998, 9)
    unit = np.array(list(product(levels, repeat=3)))
    return spread(unit[np.isin(unit, levels[[0, -1]]).sum(axis=1) >= 2], envelope)
