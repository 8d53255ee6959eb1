"""Results in words, for the page and the terminal."""

import math
from typing import Any

from mas_planner.report.words.numbers import (
    Rows,
    as_duration,
    as_length,
    as_volume,
    figure,
    titled,
    unit_suffix,
)
from mas_planner.report.words.stand_ins import stand_in_rows
from mas_planner.report.words.totals import totals_rows

REWARDS = {
    "squared_error": "fall in summed squared error",
    "bernoulli_variance": "fall in summed Bernoulli variance",
    "entropy": "nats",
}


def model_in_words(model: dict[str, Any]) -> str:
    if "coupling" in model:
        keys = (f"{key.replace('_', ' ')} {_short(value)}" for key, value in model.items() if value)
        return ", ".join(keys).removeprefix("kind ")
    x, y = model["length_scale"]
    turned = f" at {model['angle']:.0f}°" if model.get("angle") else ""
    down = f", and {as_length(model['depth_scale'])} down" if "depth_scale" in model else ""
    log = " (of the log)" if model["kind"] == "lgp" else ""
    time = f", time scale {as_duration(model['time_scale'])}" if "time_scale" in model else ""
    return (
        f"{model['kind']}, {model['kernel']}, lengths {as_length(x)} and {as_length(y)}{turned}"
        f"{down}, mean {model['mean']:.4g}, signal variance {model['signal_variance']:.3g}, "
        f"noise variance {model['noise_variance']:.3g}{log}{time}"
    )


def _model_row(result: dict[str, Any]) -> tuple[str, str]:
    """The model, with where its parameters came from. They are named only if origins differ."""
    words = {"given": "given", "learnt": "learnt", "default": "DEFAULTS, not learnt"}
    origins = {words[key]: names for key, names in result.get("parameters", {}).items() if names}
    parts = list(origins)
    if len(origins) > 1:
        parts = [f"{word}: {', '.join(names)}".replace("_", " ") for word, names in origins.items()]
    return "Model", model_in_words(result["model"]) + (f" ({'; '.join(parts)})" if parts else "")


def _place_row(result: dict[str, Any]) -> tuple[str, str]:
    from mas_planner.area.place import Place  # which `--help` must not wait for

    return "Place", Place(**result["place"]).in_words()


def validation_in_words(scores: dict[str, Any], unit: str | None) -> str:
    block = scores["stretch"]
    how = f"in stretches of {as_length(block)}" if block else "one at a time"
    return (
        f"With {scores['sites']:,} sites left out {how}, the RMSE is {scores['rmse']:.3g}"
        f"{unit_suffix(unit)}, and {scores['coverage']:.0%} fell within their 95% interval"
    )


def crossings_in_words(crossings: dict[str, Any], unit: str | None) -> str:
    if not (count := crossings["count"]):
        return "The tracks never meet, so nothing checks them against each other"
    before, after, unit = crossings["before"], crossings["after"], unit_suffix(unit)

    def both(key: str) -> str:
        if after[key] is None or figure(before[key]) == figure(after[key]):
            return f"{figure(before[key])}{unit}"
        return f"{figure(before[key])}{unit} as read, and {figure(after[key])}{unit} corrected"

    text = f"At {count:,} crossing(s), the tracks differ by an RMS of {both('rms')}"
    if before["apart"] is None:
        return text
    return f"{text}; instruments are on average apart by up to {both('apart')}"


def _model_rows(result: dict[str, Any]) -> Rows:
    rows, unit = [], result.get("unit")
    if scores := result.get("cross_validation"):
        rows.append(("Cross-validation", validation_in_words(scores, unit)))
    if crossings := result.get("crossings"):
        rows.append(("Crossings", crossings_in_words(crossings, unit)))
    return [*rows, *titled("Chosen", result.get("chosen", [])), _model_row(result)]


def status_in_words(status: Any) -> str:
    """A mission's status, for a progress line."""
    if status.reason or status.state != "running":
        return str(status.reason or status.state)
    parts = [_used({"range": status.range_used, "duration": status.duration_used})]
    if not math.isnan(status.rmse_now):
        parts.append(f"RMSE expected {_expected(status.rmse_now, status.rmse_at_end)}")
    return "; ".join(filter(None, parts)) or "running"


def _used(shares: dict[str, float | None]) -> str:
    known = {name: share for name, share in shares.items() if share is not None and share >= 0}
    text = " and ".join(f"{share:.0%} of the {name}" for name, share in known.items())
    return f"{text} used" if text else ""


def _expected(now: float, at_end: float | None, unit: str = "") -> str:
    later = f", {at_end:.3g}{unit} at the end" if at_end is not None and at_end >= 0 else ""
    return f"{now:.3g}{unit} now{later}"


def summary_rows(summary: dict[str, Any]) -> Rows:
    return answer_rows(summary) + detail_rows(summary)


def warns(note: str) -> bool:
    return note.startswith("warning")


def answer_rows(summary: dict[str, Any]) -> Rows:
    """What a surveyor asks first: how it ended, and how good the map is, in the field's units."""
    reason, unit = summary["reason"], unit_suffix(summary["unit"])
    rows = [("Status", summary["status"] + (f": {reason}" if reason else ""))]
    rows = rows if summary["policy"] else [("Readings", f"{summary['samples']:,}")]
    if expected := summary.get("expected_rmse"):
        text = _expected(expected["now"], expected["at_end"], unit)
        text = f"{figure(expected['now'])}{unit}" if summary["status"] == "complete" else text
        rows.append(("Expected RMSE", f"{text}, by the model"))
    if summary.get("rmse") is not None:
        over_time = summary.get("rmse_over_time")
        later = f" at the end, and {figure(over_time)}{unit} over the mission" if over_time else ""
        rows.append(("RMSE", f"{figure(summary['rmse'])}{unit}{later}, against the truth"))
    if "expected_accuracy" in summary:
        truly = f"{summary['accuracy']:.1f}% of cells right; " if "accuracy" in summary else ""
        rows.append(("Accuracy", f"{truly}the model expects {summary['expected_accuracy']:.1f}%"))
    if baseline := summary.get("baseline"):
        if "accuracy" in baseline:
            score = f"{baseline['accuracy']:.1f}% right"
        else:
            score = f"RMSE {figure(baseline['rmse'])}{unit}"
        if "misclassified" in baseline:
            score += f", {baseline['misclassified']:.1%} misclassified"
        distance = as_length(sum(baseline["distance"].values()))
        rows.append((baseline["policy"].title(), f"{score}, in {distance}"))
    if stop := summary.get("stop_at"):
        key = "rmse" if "rmse" in stop else "misclassified"
        asked, expected = (
            f"an RMSE of {figure(value)}{unit}" if key == "rmse" else f"{value:.1%} misclassified"
            for value in (stop[key], stop["expected"])
        )
        rows.append(("Stop at", f"{asked} was asked for, and the model expects {expected}"))
    rows += stand_in_rows(summary) + _volume_rows(summary) + totals_rows(summary, unit)
    for name, other in summary.get("quantities", {}).items():
        rows += _quantity_rows(name, other)
    return rows


def _quantity_rows(name: str, summary: dict[str, Any]) -> Rows:
    unit = unit_suffix(summary["unit"])
    text = f"expected RMSE {figure(summary['expected_rmse']['now'])}{unit}"
    if summary.get("rmse") is not None:
        text += f", and {figure(summary['rmse'])}{unit} against the truth"
    rows = [("map", f"{summary['map']}, from {summary['samples']:,} readings; {text}")]
    return _prefixed(name, rows + stand_in_rows(summary) + totals_rows(summary, unit))


def _prefixed(name: str, rows: Rows) -> Rows:
    """The rows with a quantity's name before each title."""
    return [(f"{name}: {t[0].lower()}{t[1:]}" if t else "", text) for t, text in rows]


def _volume_rows(summary: dict[str, Any]) -> Rows:
    if not (volume := summary.get("volume")):
        return []
    size = f"{as_volume(volume['size'])} on {volume['levels']} levels, to {volume['deepest']:.4g} m"
    cline, text = summary["cline"], "none is clear from the readings"
    if cline["range"]:
        top, bottom = cline["range"]
        text = f"at {cline['depth']:.4g} m, and mostly from {top:.4g} to {bottom:.4g} m"
        text += f", in the {cline['share']:.0%} of the area where one is clear"
    return [("Volume", size), ("Sharpest gradient", text)]


def detail_rows(summary: dict[str, Any]) -> Rows:
    """Where and how the map was made."""
    rows = [_place_row(summary)]
    if summary["policy"]:
        used = _used({name: summary.get(f"{name}_used") for name in ("range", "duration")})
        distance = as_length(sum(summary["distance"].values()))
        travel = f"{distance} in {as_duration(summary['duration'])}"
        rows += [("Samples", f"{summary['samples']}, starts included")]
        rows += [("Distance", f"{travel}; {used}" if used else travel)]
        rows += _approach_rows(summary)
        rows += amendment_rows(summary.get("amendments", []))
        rows += [("Solver", summary["solver"])] if summary.get("solver") else []
    rows += [*_model_rows(summary), ("ENT", f"{summary['ent']:.2f} nats (entropy left in the map)")]
    if summary.get("err") is not None:
        rows.append(("ERR", f"{summary['err']:.4g} (mean squared error over the squared mean)"))
    for name, other in summary.get("quantities", {}).items():
        rows += _prefixed(name, _model_rows(other))
    return rows


def amendment_rows(made: list[dict[str, Any]]) -> Rows:
    return titled("Amended", [amendment_in_words(amendment) for amendment in made])


def amendment_in_words(made: dict[str, Any]) -> str:
    parts = [f"{key} = {_setting(value)}" for key, value in made.get("set", {}).items()]
    parts += [f"{key} {', '.join(made[key])}" for key in ("recall", "redeploy") if key in made]
    if "visit" in made:
        parts.append("{} to visit x {:.0f}, y {:.0f}".format(made["visitor"], *made["visit"]))
    return f"at {made['time']:,.0f} s: {'; '.join(parts)}"


def _setting(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_setting, value))}]"
    if isinstance(value, dict):
        given = (f"{key}: {_setting(each)}" for key, each in value.items() if each)
        return f"{{{', '.join(given)}}}"
    return f"{value:g}" if isinstance(value, float) else str(value).rpartition("/")[2]


def approach_in_words(nearest: dict[str, Any]) -> str:
    names, gap = " and ".join(nearest["robots"]), as_length(round(nearest["distance"], 1))
    return f"{gap}, between {names}, at {nearest['time']:,.0f} s"


def _approach_rows(result: dict[str, Any]) -> Rows:
    nearest = result.get("closest_approach")
    return [("Closest approach", approach_in_words(nearest))] if nearest else []


def check_rows(result: dict[str, Any]) -> Rows:
    cells = "{:,} cells of {:.4g} × {:.4g} m".format(result["cells"], *result["cell"])
    robots = f"{', '.join(result['robots'])}, with about {result['budget']} samples in all"
    rows = [_place_row(result), ("Area", cells)]
    if "voxels" in result:
        rows.append(("Volume", f"{result['voxels']:,} voxels on {result['levels']} levels"))
    rows += [("Robots", robots), ("Motion", result["motion"])]
    return [*rows, ("Prior", f"{result['prior_readings']} readings"), _model_row(result)]


def plan_rows(result: dict[str, Any]) -> Rows:
    rows = [_place_row(result)]
    for name, path in result["paths"].items():
        first = " ".join(f"({round(x, 2):.10g}, {round(y, 2):.10g})" for x, y in path[:8])
        what = f"{len(path)} samples"
        if "routes" in result:
            stations, corners = result["stations"][name], len(result["routes"][name]) - 1
            what = f"{stations} stations" if stations else f"{corners} corners"
            what = f"{as_length(result['distance'][name])}, {what}"
        rows.append((name, f"{what}: {first}{' …' if len(path) > 8 else ''}"))
    rows += _approach_rows(result)
    if "expected_rmse" in result:
        text = _expected(**result["expected_rmse"])
        if result.get("parameters", {}).get("default"):
            text += ", on DEFAULT parameters, as there is nothing to learn from yet"
        rows.append(("Expected RMSE", text))
    if curve := result.get("curve"):
        shown = figure if curve["measure"] == "rmse" else "{:.1%}".format
        rows.append(("With a range of", ", ".join(map(as_length, curve["range"]))))
        for team in curve["teams"]:
            errors = ", ".join(map(shown, team["expected"]))
            rows.append((f"{team['robots']} would leave", f"{errors} ({curve['measure']})"))
    if "entropy" in result:
        text = "{entropy:.6g} nats; no paths have more than {upper:.6g} (order {order})"
        rows.append(("Entropy", text.format(**result)))
        if "epsilon" in result:
            rows.append(("Guarantee", f"ε = {result['epsilon']:.3g} nats"))
    elif "value" in result:
        rows.append(("Value", f"{result['value']:.3f}% of cells right, on average"))
    elif "lower" in result:
        bounds = "at least {lower:.6g}; at most {upper:.6g}".format(**result)
        if "routes" in result:
            what = REWARDS[result["reward"]]
            bounds = "{lower:.6g} for these routes; at most {upper:.6g} for any".format(**result)
            bounds += f" ({what}, over the whole mission)"
        rows.append(("Reward", bounds + _scope(result["bounds_cover"])))
    if bracket := result.get("bracket"):
        text = (
            "adds {low:.4g} to {high:.4g} to the best fixed paths, which earn {fixed:.6g} or more "
            "(readings cut off at {truncation:g} standard deviations)"
        )
        rows.append(("Adaptivity", text.format(**bracket) + _scope(bracket["cover"])))
    return [*rows, ("Solver", result["solver"]), ("Time", f"{result['seconds']:.3f} s")]


def fit_rows(result: dict[str, Any]) -> Rows:
    model = result["model"]
    # A volume's mean is a profile, which a mission learns only if these are left out.
    learnt = ("mean", "signal_variance", "noise_variance") if "depth_scale" in model else ()
    keys = ", ".join(f"{key}: {_short(value)}" for key, value in model.items() if key not in learnt)
    rows = [
        ("Readings", f"{result['readings']:,} of {result['quantity']}"),
        _place_row(result),
        ("Skewness", f"{result['skewness']:.2f}"),
        ("Advice", result["advice"]),
        *_model_rows(result),
        ("For a mission", f"model: {{{keys}}}"),
    ]
    if "method" in result:
        rows.append(("Method", result["method"]))
        if scores := result.get("bic"):
            rows.append(("BIC", ", ".join(f"{name} {bic:.1f}" for name, bic in scores.items())))
        return rows
    rows.append(("Hotspotness", as_length(result["hotspotness"])))
    if model["kind"] == "lgp":
        gain = "{:.3g} nats over two samples, on cells of {:.4g} × {:.4g} m"
        rows.append(("Adaptivity", gain.format(result["two_stage_advantage"], *result["cell"])))
    for rank, region in enumerate(result["regions"], start=1):
        axes = [name for name in ("x", "y", "lat", "lon") if name in region]
        box = ", ".join("{} {:.8g} to {:.8g}".format(name, *region[name]) for name in axes)
        rows.append((f"Region {rank}", f"hotspotness {as_length(region['hotspotness'])} at {box}"))
    return rows


def _short(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_short, value))}]"
    return value if isinstance(value, str) else f"{value:.5g}"


def _scope(cover: str) -> str:
    known = {"mission": "", "sample": ", estimated from a sample of the cells"}
    return known.get(cover, f", on the planner's {cover}")
