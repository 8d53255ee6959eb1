"""Maps from the logs of imperfect sondes, on the surveyor's lanes over real fields."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.baselines.sonde import REAL, Faults, kriged, logged
from benchmarks.cases import data_file
from benchmarks.intervals import over_waters
from benchmarks.outings import Outing, outings, saved
from benchmarks.tables import print_table
from benchmarks.waters import TUNING, UNSEEN
from mas_planner import make_map
from mas_planner.api.launching.workers import in_parallel

LOGS = {"Clean": Faults(), "Late and offset": REAL, "Late and drifting": Faults(15, drift=0.5)}


def scores(case: Outing) -> tuple[list[float], list[float]]:
    """For each kind of log: our error over a baseline's, and the share within our bars."""
    errors, covered = [], []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        field = {"file": saved(folder / "field.csv", case.points, case.values)}
        for name, faults in LOGS.items():
            logged(case, faults).to_csv(folder / "log.csv", index=False)
            prior = {"file": folder / "log.csv", "value": "v", "time": "time", "instrument": "boat"}
            make_map({"field": field, "prior": prior}, folder / name)
            chart = pd.read_csv(folder / name / "map.csv")
            errors.append(case.error(chart["mean"]))
            covered.append(np.mean(np.abs(chart["mean"] - case.values) <= 1.96 * chart["sd"]))
    clean, *faulty = errors
    return [clean / kriged(case, logged(case, Faults())), *np.divide(faulty, clean)], covered


def main() -> None:
    rows = []
    for title, names in (("Unseen", UNSEEN), ("Tuning", TUNING)):
        cases = [case for (case,) in outings(names, [0]).values()]
        ratios, covered = np.transpose(list(in_parallel(scores, cases)), (1, 2, 0))
        rows += [
            [title, log, over_waters(ratio[:, None]), f"{ratio.max():.2f}", f"{within.mean():.0%}"]
            for log, ratio, within in zip(LOGS, ratios, covered, strict=True)
        ]
    print_table("Imperfect sondes", ["Waters", "Log", "Error", "Worst", "Within the bars"], rows)
    found = make_map(data_file("schuylkill_asv_depth.csv"), value="depth")["crossings"]
    rows = (
        [key, *(f"{found[key][k]:.2f} m" for k in ("rms", "apart"))] for key in ("before", "after")
    )
    print_table(f"The Schuylkill's {found['count']} crossings", ["", "RMS", "Runs apart"], rows)
