"""Compiled arithmetic on vectors, for the annealer and for URTDP."""

import numpy as np

from mas_planner.compiling import inner


@inner
def expm1(x: float) -> float:
    """exp(x) - 1 for |x| below about 50. Unlike the C library's, it vectorises.

    It sums Taylor's series at x / 2⁶, and doubles six times by e²ᵗ - 1 = (eᵗ - 1)(eᵗ + 1).
    """
    t = x / 64
    y = t * (
        1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t * (1 / 720 + t / 5040)))))
    )
    for _ in range(6):
        y *= y + 2
    return y


@inner
def copy(source: np.ndarray, out: np.ndarray) -> None:
    for k in range(len(source)):
        out[k] = source[k]


@inner
def eliminate(
    out: np.ndarray, cell: int, rows: np.ndarray, scale: np.ndarray, span: tuple[int, int]
) -> None:
    """out -= Σ rows[k, cell] scale[k] rows[k], for k in range(*span). This is the hot loop."""
    k, end = span
    while k + 4 <= end:  # four rows to a pass over `out`
        a, b, c, d = rows[k], rows[k + 1], rows[k + 2], rows[k + 3]
        p, q = a[cell] * scale[k], b[cell] * scale[k + 1]
        r, s = c[cell] * scale[k + 2], d[cell] * scale[k + 3]
        for u in range(len(out)):
            out[u] -= p * a[u] + q * b[u] + r * c[u] + s * d[u]
        k += 4
    while k < end:
        a = rows[k]
        p = a[cell] * scale[k]
        for u in range(len(out)):
            out[u] -= p * a[u]
        k += 1
