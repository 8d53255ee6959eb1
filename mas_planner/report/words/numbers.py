"""Numbers and sizes, as a reader would write them."""

Rows = list[tuple[str, str]]  # of a table: each has a title and a text


def titled(title: str, texts: list[str]) -> Rows:
    """A row for each text, with the title on the first alone."""
    return [(title if k == 0 else "", text) for k, text in enumerate(texts)]


def unit_suffix(unit: str | None) -> str:
    return f" {unit}" if unit else ""


def figure(value: float) -> str:
    """To three figures, without an exponent where it is merely large."""
    return f"{float(f'{value:.3g}'):,g}"


def as_length(length: float) -> str:
    return f"{length / 1000:,.1f} km" if length >= 10_000 else f"{length:.4g} m"


def as_area(size: float) -> str:
    if size >= 1e6:
        return f"{size / 1e6:,.4g} km²"
    return f"{size:,.0f} m²" if size >= 100 else f"{size:.3g} m²"


def as_volume(size: float) -> str:
    return f"{figure(size / 1e9)} km³" if size >= 1e8 else f"{float(f'{size:.3g}'):,.10g} m³"


def as_duration(seconds: float) -> str:
    if seconds >= 7200:
        return f"{seconds / 3600:.1f} h"
    return f"{seconds / 60:.0f} min" if seconds >= 120 else f"{seconds:.0f} s"


def interval_in_words(interval: dict[str, float]) -> str:
    digits = ".1f" if abs(interval["mean"]) >= 100 else ".3g"
    mean, low, high = (format(interval[key], digits) for key in ("mean", "low", "high"))
    return mean if low == "nan" else f"{mean} ({low} to {high})"
