"""GPX. Each child of a point, and each of its extensions, is a column: time, ele, depth."""

from pathlib import Path

from mas_planner.errors import InputError
from mas_planner.files.coordinates.projections import WGS84
from mas_planner.files.formats.containers import MOST_BYTES, parse_xml, reading_as
from mas_planner.files.options import ReadOptions
from mas_planner.files.points import choose
from mas_planner.files.tabular.records import Records
from mas_planner.files.text import read_text

LAYERS = {"tracks": "trkpt", "waypoints": "wpt", "routes": "rtept"}


def readings(path: Path, options: ReadOptions) -> Records:
    """The first layer that has the `value`, unless `select` names a `layer`."""
    root, layers = parse_xml(path, read_text(path, MOST_BYTES), "GPX"), {}
    for name, tag in LAYERS.items():
        points = [p for p in root.iterfind(f".//{{*}}{tag}") if p.findtext("{*}fix") != "none"]
        columns: list[dict[str, object]] = [
            {e.tag.rpartition("}")[2]: e.text for e in point.iter() if (e.text or "").strip()}
            for point in points
        ]
        with reading_as(path, "GPX file"):
            lonlat = [[float(p.get(axis) or "nan") for axis in ("lon", "lat")] for p in points]
        if points:
            layers[name] = Records.of_features(path, lonlat, columns, WGS84)
    if not layers:
        raise InputError(f"{path}: it has no track points, waypoints or routes")
    if wanted := options.selected("layer"):
        return layers[choose(path, "layer", list(layers), wanted)]
    name = max(layers, key=lambda name: bool(options.value and layers[name].find(options.value)))
    if len(layers) == 1:
        return layers[name]
    return layers[name].noting(
        f"the {name} of {path.name} were read; `select: {{layer: …}}` takes {' or '.join(layers)}"
    )
