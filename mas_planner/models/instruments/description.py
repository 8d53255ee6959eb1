"""What was found of the instruments: as figures for the summary, and in plain words."""

from typing import Any

import numpy as np

from mas_planner.errors import numbered
from mas_planner.models.instruments.calibration import Known
from mas_planner.models.instruments.correction import Instrument
from mas_planner.models.instruments.screening import CAUSES
from mas_planner.models.observations import HOUR, Observations

MOST_SHOWN = 5  # false readings of one kind
MOST_DESCRIBED = 12  # instruments


def outliers_of(rows: Observations, causes: np.ndarray) -> list[dict[str, float]]:
    table = np.column_stack([rows.xy, rows.value])[causes > 0]
    return [{"x": x, "y": y, "value": value} for x, y, value in table.tolist()]


def lines_in_words(rows: Observations) -> str:
    """As " (lines 7 to 9 of samples.csv)"."""
    files = {"the prior's file": rows.prior, "samples.csv": ~rows.prior}
    return "".join(
        f" ({numbered('line', numbers.tolist())} of {file})"
        for file, mine in files.items()
        if len(numbers := rows.line[mine & (rows.line > 0)])
    )


def false_readings_in_words(rows: Observations, causes: np.ndarray) -> list[str]:
    notes = []
    for cause in np.unique(causes[causes > 0]).tolist():
        own = rows[causes == cause]
        shown = zip(own.value.tolist(), own.xy[:MOST_SHOWN].round(2).tolist(), strict=False)
        listed = "; ".join(f"{value:g} at x {x:.10g}, y {y:.10g}" for value, (x, y) in shown)
        notes.append(
            f"warning: {len(own)} reading(s) {CAUSES[cause]}, and are set aside"
            f"{lines_in_words(own)}: {listed}{'; …' if len(own) > MOST_SHOWN else ''}. To choose "
            "for yourself, use --valid or --where (`valid`, `where`), with model.keep_outliers"
        )
    return notes


def figures_of(each: Instrument) -> dict[str, Any]:
    """In seconds and the field's units. A drift is for each hour, and so needs times."""
    hours = (each.span[1] - each.span[0]) / HOUR
    return {
        "lag": each.lag if each.timed else None,
        "delay": each.lag - each.response if each.timed else None,
        "response": each.response if each.timed else None,
        "offset": each.offset,
        "drift": each.drift / hours if each.timed else None,
        "whole_drift": each.drift,
        "sd": {"lag": each.lag_sd, "offset": each.offset_sd, "whole_drift": each.drift_sd},
    }


def instruments_in_sentences(
    instruments: dict[str, Instrument], known: dict[str, Known], reference: list[str]
) -> list[str]:
    """Nothing is said of one that was taken as it read."""
    described = {name: _faults(each, known[name]) for name, each in instruments.items()}
    said = [f"Instrument {name} {'; '.join(words)}." for name, words in described.items() if words]
    if len(said) > MOST_DESCRIBED:
        said[MOST_DESCRIBED:] = [f"summary.json has {len(said) - MOST_DESCRIBED} more instruments."]
    if any(each.offset_sd or each.drift for each in instruments.values()):
        fixed = [name for name in instruments if known[name].offset is not None]
        said.append(
            "Only differences can be learnt, so the map's level is that of "
            + (
                ", ".join(fixed)
                if fixed
                else f"the average of {', '.join(reference[:MOST_DESCRIBED])}"
            )
            + ", over the survey. A tide or a change in the whole field looks like a drift."
        )
    return said


def _faults(each: Instrument, known: Known) -> list[str]:
    def size(value: float, sd: float, given: float | None) -> str:
        return f"{abs(value):.3g}" + (" (given)" if given is not None else f" ± {sd:.2g}")

    words = []
    if each.lag:
        slow = (
            f", perhaps {each.response:.2g} s of it by a slow response"
            if each.response > 0.05
            else ""
        )
        side = "late" if each.lag > 0 else "early"
        words.append(f"is {size(each.lag, each.lag_sd, known.lag)} s {side}{slow}")
    elif each.lag_sd:
        words.append(f"shows no lag (± {each.lag_sd:.2g} s)")
    if each.offset:
        side = "high" if each.offset > 0 else "low"
        words.append(f"reads {size(each.offset, each.offset_sd, known.offset)} {side}")
    elif each.offset_sd:
        words.append(f"shows no offset (± {each.offset_sd:.2g})")
    if each.drift:
        side = "up" if each.drift > 0 else "down"
        words.append(f"drifts {side} by {size(each.drift, each.drift_sd, known.drift)} in all")
    elif each.drift_sd:
        words.append(f"shows no drift (± {each.drift_sd:.2g} in all)")
    return words
