"""Numbers that stand for no value: loggers' marks, and rasters' codes for land or cloud."""

import numpy as np

MARKS = (-9999.0, -99999.0, -9999.9, -9999.99, -999999.0, -9.99e-29)
# Each of these is a mark only if it is so many times farther from zero than any real value.
DOUBTFUL = dict.fromkeys((-999, -999.9, -999.99, -32768, -32767, -8888, -888, -7777, -777), 2.0)
DOUBTFUL |= dict.fromkeys((-99, -99.9, -99.99, -88, -127), 2.0)
DOUBTFUL |= dict.fromkeys((9999, 9999.9, 9999.99, 99999, 999999, 9999999, 32767, 65535), 1.5)
DOUBTFUL |= dict.fromkeys((999, 999.9, 999.99), 3.0)
DOUBTFUL |= dict.fromkeys((-9, -9.9, -9.99, -9.999), 50.0)
FEWEST_LEVELS = 12  # with fewer different values, a raster may be of classes
Range = tuple[float, float] | None


def _equal(values: np.ndarray, mark: float) -> np.ndarray:
    return np.asarray((values == mark) | (values == float(np.float32(mark))))


def is_sure_mark(values: np.ndarray) -> np.ndarray:
    listed = np.isin(values, [*MARKS, *np.array(MARKS, np.float32).tolist()])
    return np.asarray(listed | (np.isfinite(values) & (np.abs(values) >= 1e30)))


def _allowed(value: float, valid: Range) -> bool:
    return bool(valid and valid[0] <= value <= valid[1])


def is_mark(values: np.ndarray, valid: Range = None) -> np.ndarray:
    """Shaped as `values`. A doubtful mark within the `valid` range is a real value."""
    marked = is_sure_mark(values)
    found = {m: at for m in DOUBTFUL if not _allowed(m, valid) and (at := _equal(values, m)).any()}
    if not found:
        return marked
    real = values[np.isfinite(values) & ~np.logical_or.reduce([marked, *found.values()])]
    for mark, at in found.items():
        reach = (np.sign(mark) * real).max(initial=0)
        if abs(mark) >= DOUBTFUL[mark] * reach and (len(real) or abs(mark) >= 999):
            marked |= at
    return marked


def pixel_codes(pixels: np.ndarray, valid: Range) -> tuple[list[float], list[float]]:
    """Values that are codes, and values that may be. `pixels` are finite, and as stored.

    A code is a whole number that many pixels share, beyond one end of all the measurements.
    """
    levels, counts = np.unique(pixels, return_counts=True)
    commonest = levels[(counts > len(pixels) / 2) & (counts < len(pixels))]
    unproven = [level for level in commonest.tolist() if not 0 <= level < 100]  # or it is a class
    if len(levels) < FEWEST_LEVELS:
        return [], unproven
    whole = levels == levels.round()
    piled = whole & (counts >= max(4 * np.median(counts), 0.002 * len(pixels)))
    bytes_ = whole.all() and levels[0] >= 0 and levels[-1] <= 255
    reserved = bytes_ & (levels > 250)  # as in most satellite products that are stored in bytes
    measured = levels[~piled & ~reserved]
    if len(measured) < FEWEST_LEVELS / 2:
        return [], unproven
    low, high = measured[0], measured[-1]
    apart = np.maximum(low - levels, levels - high) / (high - low)
    coded = (piled & (apart > 1)) | (
        reserved & ((apart > 0.2) | piled | (piled & reserved & (levels < 255)).any())
    )
    doubtful = piled & ((apart > 0.2) | (counts > len(pixels) / 2))
    coded &= levels != 0  # it is too often a true value
    free = np.array([not _allowed(level, valid) for level in levels[coded | doubtful]], bool)
    levels, coded = levels[coded | doubtful][free], coded[coded | doubtful][free]
    return levels[coded].tolist(), levels[~coded].tolist()
