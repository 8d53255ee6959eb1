"""Draw a field from a model, as the truth of a simulation."""

import numpy as np
from scipy import fft

from mas_planner.area.grid import Area
from mas_planner.models.algebra import factorise
from mas_planner.models.kernels import KERNELS, Parameters

EXACT_CELLS = 2500  # drawn by Cholesky, whose time grows as their cube; more, by FFT. By judgement.


def draw_field(area: Area, parameters: Parameters, rng: np.random.Generator) -> np.ndarray:
    """One value for each voxel, in the field's own units.

    In a volume the covariance is separable: the horizontal one times a vertical correlation.
    """
    depths = area.levels.centres[:, None] if area.levels else np.zeros((1, 1))
    lags = (depths - depths.T) / parameters.depth_scale
    down = KERNELS[parameters.kernel].correlation(lags**2)
    if area.size <= EXACT_CELLS:
        factor = factorise(parameters.among(area.local(area.xy)))
        layers = [factor @ rng.standard_normal(area.size) for _ in depths]
    else:
        layers = [_on_a_torus(area, parameters, rng) for _ in depths]
    mixing = factorise(0.999999 * down + 1e-6 * np.eye(len(down))) if area.levels else down
    draw = (mixing @ layers)[area.voxels.level, area.voxels.cell]
    return np.exp(parameters.mean + draw) if parameters.log else parameters.mean + draw


def _on_a_torus(area: Area, parameters: Parameters, rng: np.random.Generator) -> np.ndarray:
    """Circulant embedding: on a lattice that wraps round, the FFT diagonalises the covariance."""
    size = np.array(area.index.shape)
    # So that opposite edges are uncorrelated: six length scales, unless that is very many cells.
    margin = np.minimum(6 * parameters.reach / area.cell, np.maximum(size, 600))
    shape = [fft.next_fast_len(int(n)) for n in np.maximum(size + margin, 2 * margin) + 1]
    east, north = (np.outer(fft.fftfreq(n, 1 / n), area.axes[d]) for d, n in enumerate(shape))
    covariance = parameters.between(east, -north)
    covariance[0, 0] = parameters.variance
    amplitude = np.sqrt(np.maximum(fft.rfft2(covariance).real, 0))
    draw = fft.irfft2(amplitude * fft.rfft2(rng.standard_normal(shape)), shape)
    return draw[tuple(area.lattice.T)]
