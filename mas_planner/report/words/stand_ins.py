"""How a quantity follows its stand-ins, in words."""

from typing import Any

from mas_planner.report.words.numbers import Rows, figure, unit_suffix
from mas_planner.report.words.totals import with_interval

HELPFUL_WEIGHT = 0.7  # from which a stand-in "helps", and under which it "may help". By judgement.


def stand_in_rows(summary: dict[str, Any]) -> Rows:
    unit, relations = unit_suffix(summary["unit"]), summary.get("stand_ins", {}).items()
    return [("Stand-in", _verdict(name, fit) + _line(fit, unit)) for name, fit in relations]


def _verdict(name: str, fit: dict[str, Any]) -> str:
    if not fit["used"]:
        return f"{name} is left out, as {fit.get('reason', 'it did not help')}"
    helps = "helps" if fit["weight"] >= HELPFUL_WEIGHT else "may help"
    return f"{name} {helps}, and counts for {fit['weight']:.0%} of the map"


def _line(fit: dict[str, Any], unit: str) -> str:
    if "slope" not in fit:
        return ""
    slope, intercept = (with_interval(fit[key], None, "") for key in ("slope", "intercept"))
    low, high = map(figure, fit["range"])
    return (
        f". At {fit['sites']:,} places where it is {low} to {high}, a straight line has slope "
        f"{slope} and intercept {intercept}; the scatter about it is {figure(fit['scatter'])}"
        f"{unit}, and r is {fit['correlation']:.2f}"
    )
