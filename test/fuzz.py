"""Fuzz one of our parsers with atheris: `python test/fuzz.py nmea 600`, for 600 seconds.

A fault is any error but InputError, a warning, a message that is unfit to print, or an input that
takes long. The first input of each kind of fault is kept, and named at the end.
"""

import os
import re
import sys
import tempfile
import time
import traceback
import warnings
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["mas_planner"]):
    from mas_planner.area.grid import Area
    from mas_planner.errors import InputError, printable
    from mas_planner.files.forecasts import current_over_area, opened_forecast
    from mas_planner.files.options import ReadOptions
    from mas_planner.files.outlines import read_outline
    from mas_planner.files.point_files import read_points
    from mas_planner.files.values import units
    from mas_planner.files.yaml_text import read_yaml

from support import logs, ocean_models
from support.surveys import CASES, geopackage

MAX_SECONDS, MAX_BYTES = 10.0, 4000  # for one input; longer ones are fuzzed slowly. By judgement.


def table(path):
    yield lambda: read_points(path, None, logged=True)
    yield lambda: read_points(path, "3")
    yield lambda: read_points(path, "chl", time="time", depth="depth", logged=True)
    yield lambda: read_points(path, "depth", lag=1.0, logged=True)


def log(path):
    yield lambda: read_points(path, "depth", time="time", logged=True)


def shapes(path):
    yield lambda: read_points(path, None)
    yield lambda: read_outline(path)


MODELS = ocean_models.roms(shape=(3, 4), hours=(0, 1)), ocean_models.fvcom(0, 5)
MODELS += ocean_models.ugrid(0, 5), ocean_models.ragged(), ocean_models.gathered()


def described(variables):
    """A line for each variable, with its name and its attributes."""
    return "\n".join(
        "|".join([name, *(f"{k}={v}" for k, v in attributes.items())])
        for name, (_, _, attributes) in variables.items()
    )


def attribute(text):
    numbers = text.strip("[]").split()
    for kind in (np.int16, float):
        with suppress(ValueError, OverflowError):
            return np.array([kind(number) for number in numbers]) if numbers else text
    return text


def netcdf(path):
    """Read a model whose variables have the names and attributes in the input, a line for each.

    The bytes of a NetCDF file are its library's to parse, so they are not fuzzed.
    """
    model, variables = MODELS[int(path.suffix[1:])], {}
    lines = path.read_text(errors="replace").split("\n")
    for k, (usual_name, (dimensions, values, _)) in enumerate(model.items()):
        name, _, rest = lines[k % len(lines)].partition("|")
        stated = {key: attribute(text) for key, text in re.findall(r"(?a)(\w{1,40})=([^|]*)", rest)}
        name = name if re.fullmatch(r"(?a)\w{1,40}", name) and name not in variables else usual_name
        variables[name] = dimensions, values, stated
    (path := path.with_suffix(".nc")).unlink(missing_ok=True)  # a failed write leaves it locked
    try:
        ocean_models.write(path, variables)
    except Exception:  # no file could say that
        return

    def forecast():
        with opened_forecast(path, ("u", "v"), ReadOptions()) as opened:
            current_over_area(opened, Area.grid(5, 5, (20.0, 20.0), ocean_models.FRAME), None, 7200)

    yield lambda: read_points(path, "h")
    yield lambda: read_points(path, "u", time="time")
    yield forecast


def label(path):
    text = path.read_bytes().decode(errors="replace")
    for kind in (units.LENGTH, units.TIME, units.SPEED, units.PRESSURE, units.ANGLE):
        yield lambda kind=kind: units.unit_in_label(path, text, kind)


def cases(*endings):
    files = (file for ending in endings for file in sorted(CASES.rglob(f"*{ending}")))
    return [(file.suffix, file.read_bytes()[:1200]) for file in files]


def seeds(name, folder):
    """A parser's first inputs, as pairs of a file's ending and its bytes."""
    run = logs.run_of(0, 2, 4)
    if name == "table":
        cast = "lat,lon,time,depth (ft),chl\n44.5,-73.3,10:00:00,1,2\n,,10:00:01,2,<3\n"
        cast += "44.5001,-73.3,10:00:02,3,4\n"
        return [*cases(".csv", ".log", ".txt"), (".csv", cast.encode())]
    if name == "nmea":
        kinds = zip(("RMC", "GGA", "GLL", "GNS"), ("DPT", "DBK", "DBS", "DBT"), strict=True)
        more = ["$GPDTM,999,,0.08,N,0.07,E,-47.7,W84", "$GPZDA,235955,30,06,2024,,", "$IIMTW,60,F"]
        texts = ("\n".join(more + logs.nmea(run, fix, [depth, "DPT"])) for fix, depth in kinds)
        return [(".nmea", text.encode()) for text in texts]
    if name == "ardupilot":
        text = logs.dataflash(run, as_text=True)
        return [(".tlog", logs.tlog(run)), (".bin", logs.dataflash(run)), (".log", text)]
    if name == "netcdf":
        return [(f".{k}", described(model).encode()) for k, model in enumerate(MODELS)]
    if name == "geopackage":
        return [(".gpkg", geopackage(folder / "seed.gpkg").read_bytes())]
    return [
        *cases(*SEED_TEXTS[name]),
        *((ending, t.encode()) for ending, t in SEED_TEXTS[name].items()),
    ]


SEED_TEXTS = {
    "fences": {
        ".poly": "#saved\n46.1 -89.7\n46.2 -89.7\n46.2 -89.6\n",
        ".fen": "46.15 -89.65\n46.1 -89.7\n46.2 -89.7\n46.2 -89.6\n",
        ".waypoints": "QGC WPL\n0 0 3 5003 90 0 0 0 46.2 -89.7 0 1\n1 0 3 5100 0 0 0 0 46 -89 0 1",
        ".plan": '{"geoFence": {"polygons": [{"inclusion": true, "polygon": [[1,1],[1,2],[2,2]]}], '
        '"circles": [{"inclusion": false, "circle": {"center": [1.2, 1.7], "radius": 9}}]}, '
        '"rallyPoints": {"points": [[1, 1, 0]]}}',
    },
    "markup": {
        ".html": "<table><tr><th colspan=2>A<tr><td>x<td>y<td>v<tr><td>1<td>2<td>3<br></table>",
        ".kml": "<kml><Placemark><Data name='v'><value>1</value></Data><Point><coordinates>1,2"
        "</coordinates></Point><Polygon><outerBoundaryIs><coordinates>1,1 1,2 2,2 1,1</coordinates>"
        "</outerBoundaryIs></Polygon></Placemark></kml>",
        ".gpx": "<gpx><trk><trkpt lat='1' lon='2'><ele>3</ele></trkpt></trk></gpx>",
        ".geojson": '{"features": [{"geometry": {"type": "Point", "coordinates": [1, 2]}, '
        '"properties": {"v": 1}}]}',
        ".asc": "ncols 2\nnrows 1\nxllcorner 0\nyllcenter 0\ncellsize 1\nnodata_value -1\n1 -1\n",
    },
    "units": {".a": "u (100 cm s-1)", ".b": "Depth in US survey feet [m**2/m]"},
    "mission": {".yaml": "a: &b [1, {c: 2024-06-30}]\nd: *b\n"},
}
READERS = {"table": table, "nmea": log, "ardupilot": log, "netcdf": netcdf, "units": label}
READERS |= dict.fromkeys(("fences", "markup", "geopackage"), shapes)
READERS |= {"mission": lambda path: [lambda: read_yaml(path)]}


def fault_of(read):
    """What goes wrong in a call of `read`, in a few words; or None."""
    began = time.monotonic()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            texts = map(printable, getattr(read(), "notes", ()))
    except InputError as error:
        texts = [str(error)]
    except Exception as error:
        ours = [f for f in traceback.extract_tb(error.__traceback__) if "mas_planner" in f.filename]
        return f"{type(error).__name__} at {Path(ours[-1].filename).name}:{ours[-1].lineno}"
    for text in texts:
        if len(text) > 3000 or not text.isprintable():
            return f"a message unfit to print: {' '.join(filter(str.isalpha, text.split()))[:14]}"
    return "slow" if time.monotonic() - began > MAX_SECONDS else None


def main(name, seconds):
    folder, faults, runs = Path(tempfile.mkdtemp(prefix=f"fuzz-{name}-")), {}, 0
    (corpus := folder / "corpus").mkdir()
    known = seeds(name, folder)
    endings = sorted({ending for ending, _ in known})
    for k, (ending, content) in enumerate(known):  # an input's first byte picks its ending
        (corpus / str(k)).write_bytes(bytes([endings.index(ending)]) + content)
    deadline = time.monotonic() + seconds

    def try_input(data):
        nonlocal runs
        runs += 1
        path = folder / f"input{endings[sum(data[:1]) % len(endings)]}"
        path.write_bytes(data[1:])
        for fault in filter(None, map(fault_of, READERS[name](path))):
            if fault not in faults:
                faults[fault] = path.with_stem(f"fault-{len(faults)}")
                faults[fault].write_bytes(data[1:])
                print(f"{fault}: {faults[fault]}", flush=True)
        if time.monotonic() > deadline:  # libFuzzer would end the process without a word of ours
            print(f"{name}: {runs:,} inputs in {seconds} s, {len(faults)} faults", flush=True)
            os._exit(1 if faults else 0)

    longest = max(MAX_BYTES, *(len(content) + 1 for _, content in known))
    flags = [f"-max_len={longest}", "-verbosity=0", "-timeout=60", f"-artifact_prefix={folder}/"]
    atheris.Setup([sys.argv[0], *flags, "-seed=1", str(corpus)], try_input)
    atheris.Fuzz()


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
