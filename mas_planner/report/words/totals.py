"""A map's totals in words, and those of a change."""

import math
from collections.abc import Callable
from typing import Any

from mas_planner.report.words.numbers import (
    Rows,
    as_area,
    as_length,
    as_volume,
    titled,
    unit_suffix,
)

# The grams that one unit of the field puts in a cubic metre, or on a square metre.
GRAMS = {
    "volume": {"g/l": 1e3, "kg/m3": 1e3, "mg/l": 1.0, "g/m3": 1.0, "ug/l": 1e-3, "mg/m3": 1e-3},
    "area": {"kg/m2": 1e3, "g/m2": 1.0, "mg/m2": 1e-3},
}
MAX_LISTED_ZONES = 12  # more would bury the other rows; summary.json has them all. By judgement.


def plain_unit(unit: str) -> str:
    """One spelling for units that differ only in case or in signs, as µg/L and ug/l do."""
    return unit.casefold().translate(str.maketrans("μ²³", "u23", " ^"))


def totals_rows(summary: dict[str, Any], unit: str) -> Rows:
    """`unit` is empty, or begins with a space."""
    totals, rows = summary.get("totals"), Rows()
    if totals:
        rows += [("Mean", _mean(totals, unit)), ("Integral", _integral(totals, unit))]
        rows.append(("Peak", _peak(totals, unit)))
    rows += titled("Classes", [_class(*each) for each in enumerate(summary.get("classes", []))])
    if threshold := summary.get("threshold"):
        rows += titled(
            "Threshold", _sides(totals, threshold, unit) if totals else [_classes_above(threshold)]
        )
        whole, wrong = "volume" if "volume" in summary else "area", summary.get("misclassified")
        truly = "" if wrong is None else f"{wrong:.1%} of the {whole}; "
        expected = threshold["expected_misclassified"]
        rows.append(("Misclassified", f"{truly}the model expects {expected:.1%}"))

    def of_zone(zone: dict[str, Any]) -> list[str]:
        texts = [f"mean {_mean(zone, unit)}", f"integral {_integral(zone, unit)}"]
        return [
            *texts,
            f"peak {_peak(zone, unit)}",
            *(_sides(zone, threshold, unit) if threshold else []),
        ]

    return rows + _zone_rows(totals or {}, of_zone)


def change_rows(summary: dict[str, Any]) -> Rows:
    totals, unit = summary["totals"], unit_suffix(summary["unit"])

    def of_zone(zone: dict[str, Any]) -> list[str]:
        texts = [verdict(zone), f"mean {_mean(zone, unit, '+')}"]
        return [*texts, f"integral {_integral(zone, unit, '+')}", _significant(zone)]

    before, after = (
        _rounded(totals[key], _half_width(totals["mean"])) for key in ("before", "after")
    )
    return [
        ("Change", f"{summary['quantity']}: {verdict(totals)}, from {before} to {after}{unit}"),
        ("Mean", _mean(totals, unit, "+")),
        ("Integral", _integral(totals, unit, "+")),
        ("Significant", _significant(totals)),
        *_zone_rows(totals, of_zone),
    ]


def verdict(totals: dict[str, Any]) -> str:
    low, high = totals["mean"]["interval"]
    if low <= 0 <= high:
        return "no clear change in the mean"
    return "the mean rose" if low > 0 else "the mean fell"


def _significant(totals: dict[str, Any]) -> str:
    size, shown = _size(totals)
    rose, fell = (f"{shown(totals[key])} ({totals[key] / size:.0%})" for key in ("rose", "fell"))
    return f"a rise in {rose}, and a fall in {fell}"


def _zone_rows(totals: dict[str, Any], of_zone: Callable[[dict[str, Any]], list[str]]) -> Rows:
    zones, rows = list(totals.get("zones", {}).items()), Rows()
    for name, zone in zones[:MAX_LISTED_ZONES]:
        first, *rest = of_zone(zone)
        rows += titled("Zone", [f"{name}: {first}", *rest])
    if zones[MAX_LISTED_ZONES:]:
        rows.append(("Zones", f"summary.json has {len(zones) - MAX_LISTED_ZONES} more"))
    return rows


def _size(totals: dict[str, Any]) -> tuple[float, Callable[[float], str]]:
    return (totals["volume"], as_volume) if "volume" in totals else (totals["area"], as_area)


def _half_width(figure: dict[str, Any]) -> float:
    return float(figure["interval"][1] - figure["interval"][0]) / 2


def _rounded(value: float, margin: float, sign: str = "") -> str:
    """The value to the second figure of its `margin`, so that an interval's ends differ."""
    if not (value and math.isfinite(value + margin)):
        return f"{value + 0.0:g}"
    digits = 4
    if margin > 0:
        digits = min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(margin)), 0), 6)
        digits += 2
    return f"{float(f'{value:.{digits}g}'):{sign},.12g}"


def with_interval(
    figure: dict[str, Any], truth: float | None, unit: str, sign: str = "", factor: float = 1.0
) -> str:
    def shown(value: float) -> str:
        return _rounded(factor * value, factor * _half_width(figure), sign)

    low, high = map(shown, figure["interval"])
    truly = "" if truth is None else f"; truly {shown(truth)}"
    return f"{shown(figure['value'])}{unit} (95%: {low} to {high}{truly})"


def _mean(totals: dict[str, Any], unit: str, sign: str = "") -> str:
    size, shown = _size(totals)
    mean = with_interval(totals["mean"], totals.get("true_mean"), unit, sign)
    return f"{mean}, over {shown(size)}"


def _integral(totals: dict[str, Any], unit: str, sign: str = "") -> str:
    """The integral, as a volume if the field is a depth, and as a mass if it is a concentration."""
    integral, whole = totals["integral"], "volume" if "volume" in totals else "area"
    largest, metres = max(map(abs, integral["interval"])), "m³" if whole == "volume" else "m²"
    if grams := GRAMS[whole].get(plain_unit(unit)):
        if largest * grams >= 1e6:
            name, factor = " t", grams / 1e6
        else:
            name, factor = (" kg", grams / 1e3) if largest * grams >= 1e3 else (" g", grams)
    elif whole == "area" and plain_unit(unit) in ("m", "metres", "meters"):
        name, factor = (" km³", 1e-9) if largest >= 1e8 else (" m³", 1.0)
    else:
        size, kilo = totals[whole], 1e9 if whole == "volume" else 1e6
        metres, factor = (f"k{metres}", 1 / kilo) if size >= kilo else (metres, 1.0)
        name = f"{unit or ' units'} × {metres}"
    return with_interval(integral, totals.get("true_integral"), name, sign, factor)


def _peak(totals: dict[str, Any], unit: str) -> str:
    peak, truth = totals["peak"], totals.get("true_peak", {})
    place = f"x {peak['x']:.10g}, y {peak['y']:.10g}"
    if "lat" in peak:
        place = f"latitude {peak['lat']:.5f}, longitude {peak['lon']:.5f}"
    if peak["within"]:
        place += f", or up to {as_length(peak['within'])} away"
    if "depth" in peak:
        place += f"; {peak['depth']:.4g} m deep"
        place += f", give or take {peak['depth_within']:.2g} m" if peak["depth_within"] else ""
    return f"{with_interval(peak, truth.get('value'), unit)} at {place}"


def _sides(totals: dict[str, Any], threshold: dict[str, Any], unit: str) -> list[str]:
    shown, texts = as_volume if "volume" in totals else as_area, []
    for side in ("above", "below"):
        low, high = map(shown, totals[side]["interval"])
        text = f"{shown(totals[side]['value'])} expected {side} {threshold['value']:g}{unit}"
        truly = f"; truly {shown(totals[f'true_{side}'])}" if f"true_{side}" in totals else ""
        texts.append(f"{text} (95%: {low} to {high}){truly}")
    return texts


def _class(number: int, figures: dict[str, Any]) -> str:
    name = f"{number} ({figures['name']})" if figures["name"] else number
    truly = f"; truly {as_area(figures['true_area'])}" if "true_area" in figures else ""
    expected = as_area(figures["expected_area"])
    return f"{name}: {as_area(figures['area'])} on the map, and {expected} expected{truly}"


def _classes_above(threshold: dict[str, Any]) -> str:
    truly = f"; truly {as_area(threshold['true_area'])}" if "true_area" in threshold else ""
    return f"{as_area(threshold['expected_area'])} expected above {threshold['value']:g}{truly}"
