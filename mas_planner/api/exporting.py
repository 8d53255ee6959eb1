"""A run in the formats of other tools."""

from contextlib import closing
from os import PathLike
from pathlib import Path

from mas_planner.errors import InputError
from mas_planner.files.maps import Band, write_geotiff, write_netcdf
from mas_planner.files.text import check_writable, write_file
from mas_planner.files.writing import to_json
from mas_planner.journal.journal import FILE, Journal
from mas_planner.journal.results import Results
from mas_planner.report.bag import write_bag
from mas_planner.report.shapes import as_geojson

MAPS = {".tif": write_geotiff, ".tiff": write_geotiff, ".nc": write_netcdf}


def export(folder: str | PathLike[str], out: str | PathLike[str]) -> None:
    """Write a run's map as .tif or .nc, its threshold as .geojson, or all of it as .mcap."""
    path, ending = Path(out), Path(out).suffix.lower()
    if ending not in (*MAPS, ".mcap", ".geojson"):
        raise InputError(
            f"{out}: give it the ending .tif or .nc for the map, .geojson for the threshold's "
            "contour, or .mcap for the run"
        )
    check_writable(path)
    with closing(Journal(Path(folder, FILE))) as journal:
        results = Results(journal)
    if ending == ".mcap":
        write_bag(path, results)
        return
    if ending == ".geojson":
        if results.mission["threshold"] is None:
            raise InputError(f"{folder}: it has no threshold to draw; give its mission one")
        chance, figures = results.columns["chance_above"], results.summary["threshold"]
        write_file(path, to_json(as_geojson(results.world.area, chance, figures), indent=None))
        return
    name, unit = results.world.quantity, results.mission["unit"]
    words = {"mean": name, "class": name, "sd": f"standard deviation of {name}"}
    words["chance_above"] = f"chance that {name} is above {results.mission['threshold']}"
    bands = [
        Band(
            key,
            values,
            words.get(key, f"chance of class {key[1:]}"),
            unit if key in ("mean", "sd") else "1",
        )
        for key, values in results.columns.items()
    ]
    MAPS[ending](path, results.world.area, bands)
