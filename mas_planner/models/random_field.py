"""Draw a field from a model, as the truth of a simulation."""

import numpy as np
from scipy import fft

from mas_planner.area.grid import Area
from mas_planner.models.algebra import factorise
from mas_planner.models.kernels import Parameters

EXACT_CELLS = 2500


def draw_field(area: Area, parameters: Parameters, rng: np.random.Generator) -> np.ndarray:
    """One value for each cell, in the field's own units."""
    if area.size <= EXACT_CELLS:
        draw = factorise(parameters.among(area.local(area.xy))) @ rng.standard_normal(area.size)
    else:
        draw = _on_a_torus(area, parameters, rng)
    return np.exp(parameters.mean + draw) if parameters.log else parameters.mean + draw


def _on_a_torus(area: Area, parameters: Parameters, rng: np.random.Generator) -> np.ndarray:
    """Circulant embedding: on a lattice that wraps round, the FFT diagonalises the covariance."""
    size = np.array(area.index.shape)
    margin = np.minimum(6 * parameters.reach / area.cell, np.maximum(size, 600))
    shape = [fft.next_fast_len(int(n)) for n in np.maximum(size + margin, 2 * margin) + 1]
    east, north = (np.outer(fft.fftfreq(n, 1 / n), area.axes[d]) for d, n in enumerate(shape))
    covariance = parameters.between(east, -north)
    covariance[0, 0] = parameters.variance
    amplitude = np.sqrt(np.maximum(fft.rfft2(covariance).real, 0))
    draw = fft.irfft2(amplitude * fft.rfft2(rng.standard_normal(shape)), shape)
    return draw[tuple(area.lattice.T)]
