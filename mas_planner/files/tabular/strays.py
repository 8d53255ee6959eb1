"""Find the rows of a table that are not readings: summaries, and positions far from the rest."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from mas_planner.area.frame import METRES_PER_DEGREE
from mas_planner.files.points import thinned
from mas_planner.files.tabular.records import Records
from mas_planner.files.values.no_data import DOUBTFUL, SURE_MARKS

SUMMARY = re.compile(
    r"(?:(?P<total>(?:.{0,30} )?(?:sub-?)?(?:totals?|sums?|summe|gesamt|somme|suma|totaal))"
    r"|(?:overall |grand )?(?:mean|average|avg|median|mittel(?:wert)?|moyenne|promedio)"
    r"|st(?:an)?d(?:ard)?\.? ?(?:dev(?:iation)?)?|stdev|sd|count"
    r"|(?P<extreme>min(?:imum)?|max(?:imum)?))(?: values?| of .*| ?\(.*\))?[.:]?",
    re.IGNORECASE,
)
# These trade a stray row that is mapped against a real one that is lost. All by judgement.
FOOT_ROWS = 10  # at the end of a table, where summaries usually stand
MIN_PLACES = 5  # with fewer, none is a stray
FAR_RATIO = 8.0  # a position is far if it is this many times farther from the middle than the bulk
BAD_FIX_RATIO, BAD_FIX_METRES = 20.0, 5000.0  # a lone position beyond both is set aside
NEAR = 1000.0  # metres: no slip is suspected so near the rest


def without_summaries(records: Records) -> Records:
    return records.without(_is_summary(records), "hold a total or another summary")


def _is_summary(records: Records) -> np.ndarray:
    """(rows,): whether each is labelled as a total, a mean or the like."""
    count = len(records.rows)
    summary, empty_so_far = np.zeros(count, bool), np.ones(count, bool)
    if records.positions is not None:  # a GIS layer has none
        return summary
    at_foot = np.arange(count) >= count - FOOT_ROWS
    for column in (records.cells if records.written is None else records.written).T:
        # A label is a row's first cell. Only at the foot of a table may it stand elsewhere.
        words = (cell for cell in {*column[empty_so_far], *column[-FOOT_ROWS:]} if cell[:1] > "9")
        labels = {word: m for word in words if (m := SUMMARY.fullmatch(word.strip()[:80]))}
        uses = Counter[str](column if labels else ())
        for label, match in labels.items():
            rows = column == label
            if match["extreme"]:  # Max may be who took the sample
                if uses[label] == 1:
                    summary |= rows & empty_so_far & at_foot
            elif uses[label] == 1 and not match["total"]:  # Total may be the kind of sample
                summary |= rows & (empty_so_far | at_foot)
            elif uses[label] == 1 or uses[label] < count / 4:
                summary |= rows & empty_so_far
        empty_so_far[empty_so_far] = column[empty_so_far] == ""
    return summary


def far_positions(xy: np.ndarray, in_degrees: bool) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Masks of the rows to set aside, by their likely cause; and of far rows that may be real.

    `xy` is (rows, 2), and finite. Far rows that have neighbours may be another lake.
    """
    causes: dict[str, np.ndarray] = {}
    aside, doubtful = np.zeros(len(xy), bool), np.zeros(len(xy), bool)
    places = np.unique(thinned(xy, 20_000), axis=0)
    if len(places) < MIN_PLACES:
        return causes, doubtful
    middle = _Middle(np.quantile(places, 0.5, axis=0, method="nearest"), in_degrees)
    distance, spread = middle.distances(xy), middle.distances(places)
    outer = np.sort(distance[distance >= np.quantile(spread, 0.55, method="higher")])
    for radius in outer[:-1][outer[1:] > FAR_RATIO * outer[:-1]]:  # each has a wide gap beyond it
        far = (distance > radius) & ~aside
        few = (spread > radius).sum() <= max(2, 0.1 * len(places))
        slips = _slips(xy[far], xy[distance <= radius].sum(axis=0), middle, radius, few)
        for cause, likely in slips.items():
            rows = np.zeros(len(xy), bool)
            rows[far] = likely
            if (rows := rows & ~aside).any():
                causes[cause], aside = causes.get(cause, False) | rows, aside | rows
        if few:
            doubtful |= far & (distance > NEAR)
    return causes, doubtful & ~aside


class _Middle(NamedTuple):
    xy: np.ndarray  # (2,)
    in_degrees: bool

    def offsets(self, points: np.ndarray) -> np.ndarray:
        """(n, 2): east and north of the middle, roughly in metres."""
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
    """Which `far` positions each slip would explain. The rest, within `radius`, sum to `total`."""
    if not len(far):
        return {}
    distance = middle.distances(far)

    def mended(*guesses: np.ndarray) -> np.ndarray:
        near = np.any([middle.distances(guess) <= 2 * radius for guess in guesses], axis=0)
        return np.asarray(near & (distance > (NEAR if few else 100 * NEAR)))

    signs, shifts = ([-1, 1], [1, -1], [-1, -1]), [10.0**n for n in range(-7, 8) if n]
    slips = {
        "a total": np.isclose(far, total, rtol=0.01).all(axis=1),
        "a mark for no position": np.isin(far, [*SURE_MARKS, *DOUBTFUL]).any(axis=1)
        & (distance > NEAR),
        "a lost or added minus sign": mended(*(far * sign for sign in signs)),
        "a swapped pair": mended(*(far[:, ::-1] * sign for sign in ([1, 1], *signs))),
    }
    # These two are real places too often, in a survey that is near its own origin.
    if np.abs(middle.offsets(np.zeros((1, 2)))).min() > 10 * max(radius, NEAR):
        slips["no fix"] = (far == 0).any(axis=1)
        factors = [factor for s in shifts for factor in ([s, 1], [1, s], [s, s])]
        slips["a misplaced decimal point"] = mended(*(far * factor for factor in factors))
    tree = KDTree(middle.offsets(np.unique(far, axis=0)))
    to_second_neighbour, _ = tree.query(middle.offsets(far), [3])
    is_alone = to_second_neighbour[:, 0] > 4 * radius
    is_remote = distance > max(BAD_FIX_RATIO * radius, BAD_FIX_METRES)
    return slips | {"a bad fix": few & is_remote & is_alone}
