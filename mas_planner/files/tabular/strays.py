"""Find the rows of a table that are not readings: summaries, and positions far from the rest."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from mas_planner.area.frame import METRES_PER_DEGREE
from mas_planner.files.tabular.records import Records
from mas_planner.files.values.no_data import DOUBTFUL, MARKS

SUMMARY = re.compile(
    r"(?:(?P<total>(?:.{0,30} )?(?:sub-?)?(?:totals?|sums?|summe|gesamt|somme|suma|totaal))"
    r"|(?:overall |grand )?(?:mean|average|avg|median|mittel(?:wert)?|moyenne|promedio)"
    r"|st(?:an)?d(?:ard)?\.? ?(?:dev(?:iation)?)?|stdev|sd|count"
    r"|(?P<extreme>min(?:imum)?|max(?:imum)?))(?: values?| of .*| ?\(.*\))?[.:]?",
    re.IGNORECASE,
)
JUMP = 8.0  # a position is far if it is this many times farther from the middle than the bulk
HOPELESS = 20.0, 5000.0  # times as far, and metres: it is set aside though no slip explains it
NEAR = 1000.0  # metres: no slip is suspected so near the rest
FEWEST_PLACES = 5


def without_summaries(records: Records) -> Records:
    return records.without(_is_summary(records), "hold a total or another summary")


def _is_summary(records: Records) -> np.ndarray:
    """(rows,): whether each is labelled as a total, a mean or the like."""
    count = len(records.rows)
    found, unlabelled = np.zeros(count, bool), np.ones(count, bool)
    foot = np.arange(count) >= count - 10
    for k in range(len(records.names) * (records.positions is None)):
        column = records.cells[:, k]
        # A label is a row's first cell. Only at the foot of a table may it stand elsewhere.
        cells = {*column[unlabelled], *column[-10:]}
        labels = {c: m for c in cells if c[:1] > "9" and (m := SUMMARY.fullmatch(c.strip()[:80]))}
        uses = Counter(column) if labels else Counter()
        for label, match in labels.items():
            rows = column == label
            if uses[label] == 1:
                # Max may be who took the sample, and Total the kind of sample.
                placed = unlabelled & (foot | (not match["extreme"]))
                found |= rows & (placed | (foot & (not match["total"] and not match["extreme"])))
            elif uses[label] < count / 4 and not match["extreme"]:  # or it is a kind of sample
                found |= rows & unlabelled
        unlabelled[unlabelled] = column[unlabelled] == ""
    return found


def far_positions(xy: np.ndarray, in_degrees: bool) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Masks of the rows to set aside, by their likely cause; and of far rows that may be real.

    `xy` is (rows, 2), and finite. Far rows that have neighbours may be another lake.
    """
    causes, (aside, doubtful) = dict[str, np.ndarray](), np.zeros((2, len(xy)), bool)
    places = np.unique(xy[:: 1 + len(xy) // 20_000], axis=0)
    if len(places) < FEWEST_PLACES:
        return causes, doubtful
    middle = _Middle(np.quantile(places, 0.5, axis=0, method="nearest"), in_degrees)
    distance, spread = middle.distances(xy), middle.distances(places)
    outer = np.sort(distance[distance >= np.quantile(spread, 0.55, method="higher")])
    for radius in outer[:-1][outer[1:] > JUMP * outer[:-1]]:
        far = (distance > radius) & ~aside
        few = (spread > radius).sum() <= max(2, 0.1 * len(places))
        slips = _slips(xy[far], xy[distance <= radius].sum(axis=0), middle, radius, few)
        for cause, likely in slips.items():
            rows = np.zeros(len(xy), bool)
            rows[far] = likely
            if (rows := rows & ~aside).any():
                causes[cause], aside = causes.get(cause, False) | rows, aside | rows
        doubtful |= far & few & (distance > NEAR)
    return causes, doubtful & ~aside


class _Middle(NamedTuple):
    xy: np.ndarray  # (2,)
    in_degrees: bool

    def offsets(self, points: np.ndarray) -> np.ndarray:
        """(n, 2), roughly in metres."""
        east, north = (points - self.xy).T
        if not self.in_degrees:
            return np.column_stack([east, north])
        east = np.where(np.abs(east) < 540, (east + 180) % 360 - 180, east)
        shrink = np.cos(np.radians(min(abs(self.xy[1]), 89.9)))
        return np.column_stack([east * shrink, north]) * METRES_PER_DEGREE

    def distances(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(np.hypot(*self.offsets(points).T))


def _slips(
    far: np.ndarray, total: np.ndarray, middle: _Middle, radius: float, few: bool
) -> dict[str, np.ndarray]:
    """Which of the `far` positions each slip would explain. The rest are within `radius`."""
    if not len(far):
        return {}
    distance = middle.distances(far)

    def mended(*guesses: np.ndarray) -> np.ndarray:
        near = np.any([middle.distances(guess) <= 2 * radius for guess in guesses], axis=0)
        return np.asarray(near & (distance > (NEAR if few else 100 * NEAR)))

    signs, shifts = ([-1, 1], [1, -1], [-1, -1]), [10.0**n for n in range(-7, 8) if n]
    slips = {
        "a total": np.isclose(far, total, rtol=0.01).all(axis=1),
        "a mark for no position": np.isin(far, [*MARKS, *DOUBTFUL]).any(axis=1) & (distance > NEAR),
        "a lost or added minus sign": mended(*(far * sign for sign in signs)),
        "a swapped pair": mended(*(far[:, ::-1] * sign for sign in ([1, 1], *signs))),
    }
    # These two are real places too often, in a survey that is near its own origin.
    if np.abs(middle.offsets(np.zeros((1, 2)))).min() > 10 * max(radius, NEAR):
        slips["no fix"] = (far == 0).any(axis=1)
        factors = [each for s in shifts for each in ([s, 1], [1, s], [s, s])]
        slips["a misplaced decimal point"] = mended(*(far * each for each in factors))
    company = KDTree(middle.offsets(np.unique(far, axis=0))).query(middle.offsets(far), [3])[0]
    hopeless = distance > max(HOPELESS[0] * radius, HOPELESS[1])
    return slips | {"a bad fix": few & hopeless & (company[:, 0] > 4 * radius)}
