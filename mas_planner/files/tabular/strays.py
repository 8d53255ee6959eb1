"""Find the rows of a table that are not readings: summaries, and positions far from the rest."""

import re
from collections import Counter

import numpy as np
from scipy.spatial import KDTree

from mas_planner.files.no_data import DOUBTFUL, MARKS
from mas_planner.files.tabular.records import Records

SUMMARY = re.compile(
    r"(?:(?P<total>(?:.{0,30} )?(?:sub-?)?(?:totals?|sums?|summe|gesamt|somme|suma|totaal))"
    r"|(?:overall |grand )?(?:mean|average|avg|median|mittel(?:wert)?|moyenne|promedio)"
    r"|st(?:an)?d(?:ard)?\.? ?(?:dev(?:iation)?)?|stdev|sd|count"
    r"|(?P<extreme>min(?:imum)?|max(?:imum)?))(?: values?| of .*| ?\(.*\))?[.:]?",
    re.IGNORECASE,
)
METRES_PER_DEGREE = 111_000
JUMP = 8.0  # a position is far if it is this many times farther from the middle than the bulk
HOPELESS = 20.0, 5000.0  # times as far, and metres: it is set aside though no slip explains it
FEWEST_PLACES = 5


def is_summary(records: Records) -> np.ndarray:
    """(rows,): whether each is labelled as a total, a mean or the like."""
    count = len(records.rows)
    found, unlabelled = np.zeros(count, bool), np.ones(count, bool)
    for k in range(len(records.names) * (records.positions is None)):
        column = records.cells[:, k]
        # A label is a row's first cell. Only at the foot of a table may it stand elsewhere.
        cells = {*column[unlabelled], *column[-10:]}
        labels = {c: m for c in cells if c[:1] > "9" and (m := SUMMARY.fullmatch(c.strip()[:80]))}
        uses = Counter(column) if labels else Counter()
        for label, match in labels.items():
            rows = column == label
            if uses[label] == 1:
                found |= rows & (unlabelled | (not match["total"] and not match["extreme"]))
            elif uses[label] < count / 4 and not match["extreme"]:  # or it is a kind of sample
                found |= rows & unlabelled
        unlabelled[unlabelled] = column[unlabelled] == ""
    return found


def far_positions(xy: np.ndarray, in_degrees: bool) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Masks of the rows to set aside, by their likely cause; and of far rows that may be real.

    `xy` is (rows, 2), and finite. Far rows that have neighbours may be another lake.
    """
    nothing = np.zeros(len(xy), bool)
    places = np.unique(xy[:: 1 + len(xy) // 20_000], axis=0)
    if len(places) < FEWEST_PLACES:
        return {}, nothing
    middle = np.quantile(places, 0.5, axis=0, method="nearest")

    def offsets(points: np.ndarray) -> np.ndarray:
        steps = points - middle
        if not in_degrees:
            return np.asarray(steps)
        east = np.where(np.abs(steps[:, 0]) < 540, (steps[:, 0] + 180) % 360 - 180, steps[:, 0])
        shrink = np.cos(np.radians(min(abs(middle[1]), 89.9)))
        return np.column_stack([east * shrink, steps[:, 1]]) * METRES_PER_DEGREE

    distance = np.hypot(*offsets(xy).T)
    bulk = np.quantile(np.hypot(*offsets(places).T), 0.55, method="higher")
    outer = np.sort(distance[distance >= bulk])
    jumps = np.flatnonzero(outer[1:] > JUMP * outer[:-1])
    if not (len(jumps) and bulk > 0):
        return {}, nothing
    radius = outer[jumps[0]]
    far = distance > radius
    far_places = np.unique(xy[far], axis=0)
    few = len(far_places) <= max(2, 0.1 * len(places))

    def mended(*guesses: np.ndarray) -> np.ndarray:
        near = [np.hypot(*offsets(guess).T) <= 2 * radius for guess in guesses]
        return np.asarray(np.any(near, axis=0) & (few | (distance > 100_000)))

    signs, shifts = ([-1, 1], [1, -1], [-1, -1]), [10.0**n for n in range(-7, 8) if n]
    total = np.isclose(xy, xy[~far].sum(axis=0), rtol=0.01).all(axis=1)
    slips = {
        "a total": total,
        "a mark for no position": np.isin(xy, [*MARKS, *DOUBTFUL]).any(axis=1),
        "a lost or added minus sign": mended(*(xy * sign for sign in signs)),
        "a swapped pair": mended(*(xy[:, ::-1] * sign for sign in ([1, 1], *signs))),
    }
    if np.abs(middle).min() * (METRES_PER_DEGREE if in_degrees else 1) > 10 * radius:
        slips["no fix"] = (xy == 0).any(axis=1)
        slips["a misplaced decimal point"] = mended(
            *(xy * factors for s in shifts for factors in ([s, 1], [1, s], [s, s]))
        )
    tree = KDTree(offsets(far_places))
    company = np.zeros(len(xy))
    company[far] = tree.query(offsets(xy[far]), [3])[0][:, 0]
    hopeless = distance > max(HOPELESS[0] * radius, HOPELESS[1])
    slips["a bad fix"] = few & hopeless & (company > 4 * radius)
    causes = {}
    for cause, rows in slips.items():
        if (rows := rows & far).any():
            causes[cause], far = rows, far & ~rows
    return causes, far & few
