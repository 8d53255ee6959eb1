"""Numbers that stand for no value: loggers' marks, and rasters' codes for land or cloud."""

import numpy as np

# The thresholds here trade a mark that is mapped against a real value lost. All by judgement.
SURE_MARKS = (-9999.0, -99999.0, -9999.9, -9999.99, -999999.0, -9.99e-29)
# Each of these is a mark only if it is so many times farther from zero than any real value.
DOUBTFUL = dict.fromkeys((-999, -999.9, -999.99, -32768, -32767, -8888, -888, -7777, -777), 2.0)
DOUBTFUL |= dict.fromkeys((-99, -99.9, -99.99, -88, -127), 2.0)
DOUBTFUL |= dict.fromkeys((9999, 9999.9, 9999.99, 99999, 999999, 9999999, 32767, 65535), 1.5)
DOUBTFUL |= dict.fromkeys((999, 999.9, 999.99), 3.0)
DOUBTFUL |= dict.fromkeys((-9, -9.9, -9.99, -9.999), 50.0)
MIN_LEVELS = 12  # with fewer different values, a raster may be of classes
PILE_RATIO, PILE_SHARE = 4, 0.002  # a pile has so many times a usual level's pixels, and of all
FAR, APART = 1.0, 0.2  # of the measurements' range, beyond it: a pile is a code, or may be one
Range = tuple[float, float] | None


def _equal(values: np.ndarray, mark: float) -> np.ndarray:
    return np.asarray((values == mark) | (values == float(np.float32(mark))))


def is_sure_mark(values: np.ndarray) -> np.ndarray:
    listed = np.isin(values, [*SURE_MARKS, *np.array(SURE_MARKS, np.float32).tolist()])
    return np.asarray(listed | (np.isfinite(values) & (np.abs(values) >= 1e30)))


def _allowed(value: float, valid: Range) -> bool:
    return bool(valid and valid[0] <= value <= valid[1])


def is_mark(values: np.ndarray, valid: Range = None) -> np.ndarray:
    """Whether each value is a mark for no data. A doubtful one within `valid` is a real value."""
    marked = is_sure_mark(values)
    masks = {m: at for m in DOUBTFUL if not _allowed(m, valid) and (at := _equal(values, m)).any()}
    if not masks:
        return marked
    real = values[np.isfinite(values) & ~np.logical_or.reduce([marked, *masks.values()])]
    for mark, mask in masks.items():
        farthest = (np.sign(mark) * real).max(initial=0)
        if abs(mark) >= DOUBTFUL[mark] * farthest and (len(real) or abs(mark) >= 999):
            marked |= mask
    return marked


def pixel_codes(pixels: np.ndarray, valid: Range) -> tuple[list[float], list[float]]:
    """Values that are codes, and values that may be. `pixels` are finite, and as stored.

    A code is a whole number that many pixels share, beyond one end of all the measurements.
    """
    levels, counts = np.unique(pixels, return_counts=True)
    commonest = levels[(counts > len(pixels) / 2) & (counts < len(pixels))]
    unproven = [level for level in commonest.tolist() if not 0 <= level < 100]  # or it is a class
    if len(levels) < MIN_LEVELS:
        return [], unproven
    whole = levels == levels.round()
    piled = whole & (counts >= max(PILE_RATIO * np.median(counts), PILE_SHARE * len(pixels)))
    are_bytes = whole.all() and levels[0] >= 0 and levels[-1] <= 255
    reserved = are_bytes & (levels > 250)  # as in most satellite products that are stored in bytes
    measured = levels[~piled & ~reserved]
    if len(measured) < MIN_LEVELS / 2:
        return [], unproven
    low, high = measured[0], measured[-1]
    beyond = np.maximum(low - levels, levels - high) / (high - low)
    uses_reserved = (piled & reserved & (levels < 255)).any()  # 255 may only be saturation
    coded = (piled & (beyond > FAR)) | (reserved & ((beyond > APART) | piled | uses_reserved))
    coded &= levels != 0  # it is too often a true value
    doubtful = piled & ((beyond > APART) | (counts > len(pixels) / 2)) & ~coded
    codes = [level for level in levels[coded].tolist() if not _allowed(level, valid)]
    return codes, [level for level in levels[doubtful].tolist() if not _allowed(level, valid)]
