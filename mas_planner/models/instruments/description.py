"""What was found of the instruments: as figures for the summary, and in plain words."""

from typing import Any

import numpy as np

from mas_planner.errors import numbered
from mas_planner.models.instruments.calibration import Known
from mas_planner.models.instruments.correction import Instrument
from mas_planner.models.instruments.screening import CAUSES
from mas_planner.models.observations import HOUR, Observations

# These trade a full account against a short one. By judgement.
MAX_SHOWN, MAX_DESCRIBED = 5, 12  # false readings of one kind, and instruments


def outliers_of(rows: Observations, causes: np.ndarray) -> list[dict[str, float]]:
    table = np.column_stack([rows.xy, rows.value])[causes > 0]
    return [{"x": x, "y": y, "value": value} for x, y, value in table.tolist()]


def lines_in_words(rows: Observations) -> str:
    """Where the rows are, such as " (lines 7 to 9 of samples.csv)"; or "" if that is unknown."""
    files = {"the prior's file": rows.prior, "samples.csv": ~rows.prior}
    return "".join(
        f" ({numbered('line', numbers.tolist())} of {file})"
        for file, in_file in files.items()
        if len(numbers := rows.line[in_file & (rows.line > 0)])
    )


def false_readings_in_words(rows: Observations, causes: np.ndarray) -> list[str]:
    notes = []
    for cause in np.unique(causes[causes > 0]).tolist():
        false = rows[causes == cause]
        shown = zip(false.value.tolist(), false.xy[:MAX_SHOWN].round(2).tolist(), strict=False)
        listed = "; ".join(f"{value:g} at x {x:.10g}, y {y:.10g}" for value, (x, y) in shown)
        more = "; …" if len(false) > MAX_SHOWN else ""
        notes.append(
            f"warning: {len(false)} reading(s) {CAUSES[cause]}, and are set aside"
            f"{lines_in_words(false)}: {listed}{more}. To choose "
            "for yourself, use --valid or --where (`valid`, `where`), with model.keep_outliers"
        )
    return notes


def figures_of(instrument: Instrument) -> dict[str, Any]:
    """Its faults, in seconds and the field's units. A drift is for each hour, so it needs times."""
    (first, last), timed = instrument.span, instrument.timed
    sd = {"lag": instrument.lag_sd, "offset": instrument.offset_sd}
    return {
        "lag": instrument.lag if timed else None,
        "delay": instrument.lag - instrument.response if timed else None,
        "response": instrument.response if timed else None,
        "offset": instrument.offset,
        "drift": instrument.drift / ((last - first) / HOUR) if timed else None,
        "whole_drift": instrument.drift,
        "sd": sd | {"whole_drift": instrument.drift_sd},
    }


def instruments_in_sentences(
    instruments: dict[str, Instrument], known: dict[str, Known], reference: list[str]
) -> list[str]:
    """A sentence for each instrument that was not taken as it read."""
    described = {name: _faults(instruments[name], known[name]) for name in instruments}
    said = [f"Instrument {name} {'; '.join(words)}." for name, words in described.items() if words]
    if len(said) > MAX_DESCRIBED:
        said[MAX_DESCRIBED:] = [f"summary.json has {len(said) - MAX_DESCRIBED} more instruments."]
    if any(instrument.offset_sd or instrument.drift for instrument in instruments.values()):
        fixed = ", ".join(name for name in instruments if known[name].offset is not None)
        level = fixed or f"the average of {', '.join(reference[:MAX_DESCRIBED])}"
        said.append(
            f"Only differences can be learnt, so the map's level is that of {level}, over the "
            "survey. A tide or a change in the whole field looks like a drift."
        )
    return said


def _faults(learnt: Instrument, known: Known) -> list[str]:
    def size(value: float, sd: float, given: float | None) -> str:
        return f"{abs(value):.3g}" + (" (given)" if given is not None else f" ± {sd:.2g}")

    words = []
    if learnt.lag:
        side = "late" if learnt.lag > 0 else "early"
        words.append(f"is {size(learnt.lag, learnt.lag_sd, known.lag)} s {side}")
        if learnt.response > 0.05:
            words[-1] += f", perhaps {learnt.response:.2g} s of it by a slow response"
    elif learnt.lag_sd:
        words.append(f"shows no lag (± {learnt.lag_sd:.2g} s)")
    if learnt.offset:
        side = "high" if learnt.offset > 0 else "low"
        words.append(f"reads {size(learnt.offset, learnt.offset_sd, known.offset)} {side}")
    elif learnt.offset_sd:
        words.append(f"shows no offset (± {learnt.offset_sd:.2g})")
    if learnt.drift:
        side = "up" if learnt.drift > 0 else "down"
        words.append(f"drifts {side} by {size(learnt.drift, learnt.drift_sd, known.drift)} in all")
    elif learnt.drift_sd:
        words.append(f"shows no drift (± {learnt.drift_sd:.2g} in all)")
    return words
