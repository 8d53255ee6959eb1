"""A summary in words, for the page and the terminal."""

from typing import Any


def model_in_words(model: dict[str, Any]) -> str:
    x, y = model["length_scale"]
    return (
        f"{model['kind']}, {model['kernel']}, lengths {_metres(x)} and {_metres(y)}, "
        f"mean {model['mean']:.4g}, signal variance {model['signal_variance']:.3g}, "
        f"noise variance {model['noise_variance']:.3g}"
        + (" (of the log)" if model["kind"] == "lgp" else "")
    )


def summary_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    reason, unit = summary["reason"], summary["unit"]
    rows = [
        ("Status", summary["status"] + (f": {reason}" if reason else "")),
        ("Samples", f"{summary['samples']}, starts included"),
        (
            "Distance",
            f"{_metres(sum(summary['distance'].values()))} in {_time(summary['duration'])}",
        ),
        ("Model", model_in_words(summary["model"])),
        ("ENT", f"{summary['ent']:.2f} nats (entropy left in the map)"),
    ]
    if summary.get("err") is not None:
        rows.append(("ERR", f"{summary['err']:.4g} (mean squared error over the squared mean)"))
    if summary.get("rmse") is not None:
        rows.append(
            ("RMSE", f"{summary['rmse']:.4g} {unit or 'in the units of ' + summary['quantity']}")
        )
    return rows


def _metres(length: float) -> str:
    return f"{length / 1000:,.1f} km" if length >= 10_000 else f"{length:.4g} m"


def _time(seconds: float) -> str:
    if seconds >= 7200:
        return f"{seconds / 3600:.1f} h"
    return f"{seconds / 60:.0f} min" if seconds >= 120 else f"{seconds:.0f} s"
