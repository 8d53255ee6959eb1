"""How a quantity follows its stand-ins, in words."""

from typing import Any

from mas_planner.report.words.numbers import figure
from mas_planner.report.words.totals import with_interval

SURE = 0.7  # the weight from which a stand-in is said to help


def stand_in_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    unit = f" {summary['unit']}" if summary["unit"] else ""
    each = summary.get("stand_ins", {}).items()
    return [("Stand-in", f"{_verdict(name, found)}{_line(found, unit)}") for name, found in each]


def _verdict(name: str, found: dict[str, Any]) -> str:
    if not found["used"]:
        return f"{name} is left out, as {found.get('reason', 'it did not help')}"
    helps = "helps" if found["weight"] >= SURE else "may help"
    return f"{name} {helps}, and counts for {found['weight']:.0%} of the map"


def _line(found: dict[str, Any], unit: str) -> str:
    if "slope" not in found:
        return ""
    slope, intercept = (with_interval(found[key], None, "") for key in ("slope", "intercept"))
    low, high = map(figure, found["range"])
    return (
        f". At {found['sites']:,} places where it is {low} to {high}, a straight line has slope "
        f"{slope} and intercept {intercept}; the scatter about it is {figure(found['scatter'])}"
        f"{unit}, and r is {found['correlation']:.2f}"
    )
