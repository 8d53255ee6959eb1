import base64
import copy
import inspect
import io
import json
import re
import shutil
import subprocess
import sys
from contextlib import closing
from html.parser import HTMLParser
from pathlib import Path

import geopandas as gpd
import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
import yaml
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from PIL import Image

import mas_planner
from mas_planner import InputError, amend, check, fit, make_map, open_run, plan, run, simulate
from mas_planner.journal.journal import Journal
from mas_planner.results.summary import Results

ROOT = Path(__file__).parents[2]
XY = np.random.default_rng(0).uniform(0, 100, (40, 2))
TIMES = pd.date_range("2024-06-30 10:00", periods=len(XY), freq="1500ms", tz="America/New_York")
UTM, CORNER = "EPSG:32618", np.array([635_000.0, 4_929_000.0])
AXIS = np.arange(0.0, 101, 10)


def chl(x, y):
    return 5 + np.sin(x / 20) + np.cos(y / 25)


def log():
    return pd.DataFrame({"x": XY[:, 0], "y": XY[:, 1], "chl": chl(*XY.T)})


def points():
    return gpd.GeoDataFrame(log()[["chl"]], geometry=shapely.points(XY + CORNER), crs=UTM)


def log_in_degrees():
    found = points().to_crs(4326)
    return pd.DataFrame({"lon": found.geometry.x, "lat": found.geometry.y, "chl": found.chl})


def lattice():
    return xr.DataArray(chl(AXIS, AXIS[:, None]), {"y": AXIS, "x": AXIS})


def in_utm(shape):
    return gpd.GeoSeries([shapely.transform(shape, lambda xy: xy + CORNER)], crs=UTM)


def mission(**changes):
    robots = [{"name": "track", "start": np.array([0, 0]), "samples": 6}]
    planner = {"policy": "lawnmower", "timing": "strict", "max_paths": 5}
    return {"field": {"file": lattice()}, "planner": planner, "robots": robots, **changes}


def mapped(source, out=None, **options):
    return make_map(source, out, **{"cell": 10, **options})


def learnt(summary):
    return summary["model"], summary["expected_rmse"], summary["samples"]


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def from_csv(tmp_path_factory):
    log().to_csv(file := tmp_path_factory.mktemp("csv") / "log.csv", index=False)
    return learnt(mapped(file))


TABLES = {
    "plain": (log(), {}),
    "MultiIndex": (log().set_index(["x", "y"]), {}),
    "an index that is a column too": (log().set_index("x", drop=False), {}),
    "joined by keys": (pd.concat([log()[:9], log()[9:]], keys=[1, 2]), {}),
    "nullable": (log().convert_dtypes(), {}),
    "categories": (log().astype("category"), {}),
    "numbers for names": (pd.DataFrame(log().values), {"x": 0, "y": 1, "value": np.int64(2)}),
    "two rows of names": (log().set_axis([("x", ""), ("y", ""), ("chl", "a")], axis=1), {}),
    "text like comments": (log().assign(site="#a\nb")[["site", "x", "y", "chl"]], {}),
    "points": (gpd.GeoDataFrame(log()[["chl"]], geometry=shapely.points(XY)), {}),
    "a Dataset": (log().to_xarray(), {"where": "chl > 0"}),
}


@pytest.mark.parametrize(("table", "options"), TABLES.values(), ids=TABLES)
def test_a_table_gives_the_map_of_its_csv_file(from_csv, table, options):
    before = copy.deepcopy(table)
    assert learnt(mapped(table, **options)) == from_csv
    assert table.equals(before) and list(table) == list(before)


def test_a_lattice_gives_the_map_of_its_netcdf_file(tmp_path):
    lattice().to_netcdf(tmp_path / "chl.nc")
    given = lattice().assign_attrs(units="mg m-3", history=None, sensor={"id": 3})
    given.encoding = {"dtype": "int8", "scale_factor": 0.5}  # from before it was worked on
    summary = mapped(given)
    assert learnt(summary) == learnt(mapped(tmp_path / "chl.nc"))
    assert summary["unit"] == "mg m-3"
    assert given.attrs["history"] is None and given.encoding["dtype"] == "int8"
    assert mapped(given.stack(cell=["x", "y"]))["samples"] == given.size
    steps = given.rename("chl").expand_dims(time=TIMES[:2])
    assert "2024-06-30 14:00:00 to" in mapped(steps, time="time", cell=25)["notes"][0]
    (chosen,) = [s for s in mapped(log(), covariates=given)["chosen"] if "DataArray" in s]
    assert ".nc" not in chosen


def test_a_log_meets_its_track_in_another_time_zone(tmp_path, no_pictures):
    track = log()[["x", "y"]].set_index(TIMES.tz_convert("Asia/Tokyo"))
    mapped(log()[["chl"]].set_index(TIMES), tmp_path, track=track, lag=0)
    samples = open_run(tmp_path).samples
    assert samples[["x", "y", "value"]].values == pytest.approx(log().values)
    assert samples.time.values == pytest.approx(1.5 * np.arange(len(XY)))


def test_messages_name_the_object_and_count_its_rows_as_iloc_does():
    table = log().convert_dtypes()
    table.loc[[5, 7, 8, 9], "chl"], table.loc[20, "chl"] = pd.NA, 90
    notes = "\n".join(mapped(table)["notes"])
    assert "4 rows of the DataFrame have no value and were set aside: rows 5, 7 to 9" in notes
    assert "(row 20 of the DataFrame)" in notes
    table = points()
    table.loc[4, "geometry"] = None
    assert fit(table)["notes"][0].endswith("GeoDataFrame has no position and was set aside: row 4")
    with pytest.raises(InputError, match=r"^the DataFrame row 3: 'high' in column chl"):
        fit(log().astype(object).replace(log().chl[3], "high"))
    with pytest.raises(InputError, match="fit learns one quantity, and 2 were named"):
        fit(log(), log().columns[1:])


def test_flags_are_classes():
    cells = (lattice() > 5).to_dataframe("weed")
    assert fit(cells)["model"] == fit(cells.astype(int))["model"]


LAKE = shapely.box(-5, -5, 105, 85).difference(shapely.box(40, 40, 62, 58))
OUTLINES = {
    "metres": (log, LAKE, {}),
    "degrees": (log_in_degrees, in_utm(LAKE).to_crs(4326)[0], {}),
    "GeoJSON": (log_in_degrees, in_utm(LAKE).to_crs(4326).__geo_interface__, {}),
    "feet": (log_in_degrees, in_utm(LAKE).to_crs(2263).to_frame(), {}),
    "web Mercator points": (lambda: points().to_crs(3857), in_utm(LAKE), {}),
    "the readings' projection": (points, in_utm(LAKE)[0], {}),
    "crs": (lambda: log() + np.append(CORNER, 0), in_utm(LAKE)[0], {"crs": points().crs}),
}


@pytest.mark.parametrize(("table", "boundary", "options"), OUTLINES.values(), ids=OUTLINES)
def test_an_outline_comes_back_where_it_was(tmp_path, no_pictures, table, boundary, options):
    mapped(table(), tmp_path, boundary=boundary, **options)
    found = open_run(tmp_path)
    shapes = np.array([found.outline, shapely.multipoints(found.samples[["x", "y"]].values)])
    if found.crs:
        shapes = gpd.GeoSeries(shapes, crs=found.crs).to_crs(UTM).translate(*-CORNER)
    assert shapely.hausdorff_distance(shapes[0], LAKE) < 0.01
    assert shapely.get_coordinates(shapes[1]) == pytest.approx(XY, abs=0.01)


def test_a_small_zone_is_in_metres_and_a_sea_in_degrees():
    placed = mission(area={"origin": {"lat": 44.5, "lon": -73.3}})
    for zone in (shapely.box(47, 47, 53, 53), shapely.Point(50, 50).buffer(2)):
        assert check(placed, overrides={"area.keep_out": zone})["cells"] == AXIS.size**2 - 1
    sea = pd.DataFrame({"lon": XY[:, 0] / 8, "lat": 40 + XY[:, 1] / 8, "chl": chl(*XY.T)})
    notes = mapped(sea, boundary=shapely.box(0, 40, 13, 53), cell="100 km")["notes"]
    assert not [note for note in notes if "metres" in note or "outside" in note]
    with pytest.raises(InputError, match="The Polygon has no coordinate system, and was taken as"):
        mapped(log_in_degrees(), boundary=LAKE)


def test_a_mission_takes_objects_as_it_takes_files(tmp_path):
    still = 0 * lattice()
    objects = {
        "field.file": lattice(),
        "prior.file": log(),
        "area.bed.file": 2 + still,
        "area.current.file": xr.Dataset({"u": 0.1 + still, "v": still}),
        "area.within": in_utm(shapely.box(-5, -5, 85, 85)).to_crs(4326),
        "area.keep_out": in_utm(shapely.box(35, 35, 55, 55)).to_crs(4326),
    }
    files = {}
    for key, each in objects.items():
        if isinstance(each, gpd.GeoSeries):
            each.to_file(file := tmp_path / f"{key}.gpkg")
        elif isinstance(each, pd.DataFrame):
            each.to_csv(file := tmp_path / f"{key}.csv", index=False)
        else:
            each.to_netcdf(file := tmp_path / f"{key}.nc")
        files[key] = file
    corner = in_utm(shapely.Point(0, 0)).to_crs(4326)[0]
    keys = mission(area={"origin": {"lat": corner.y, "lon": corner.x}})
    keys["robots"][0]["vehicle"] = {"speed": 1}
    own, other = (check(keys, overrides=each) for each in (objects, files))
    assert own | {"notes": []} == other | {"notes": []}
    assert own["cells"] == 9 * 9 - 4
    assert plan(keys, overrides=objects)["paths"] == plan(keys, overrides=files)["paths"]


def test_a_run_folder_keeps_its_objects(tmp_path, no_pictures, monkeypatch):
    keys, out = mission(prior={"file": log().assign(note="=1+1")}), tmp_path / "run"
    summary = simulate(keys, out)
    assert isinstance(keys["prior"]["file"], pd.DataFrame)
    stored = yaml.safe_load((out / "mission.yaml").read_text())
    assert {Path(stored[key]["file"]) for key in ("field", "prior")} == {*out.glob("inputs/*")}
    assert not pd.read_csv(stored["prior"]["file"]).note[0].startswith("=")
    assert simulate(out / "mission.yaml")["rmse"] == summary["rmse"]

    found = open_run(out)
    assert found.summary == summary
    for name in ("samples", "track"):
        written = pd.read_csv(out / f"{name}.csv")
        pd.testing.assert_frame_equal(getattr(found, name), written)

    # It knows the same objects again, and refuses others with nothing left of them.
    monkeypatch.setattr("mas_planner.api.running._require_ros", lambda: None)
    before = files_in(out / "inputs")
    assert run(copy.deepcopy(keys), out, resume=True) == summary
    with pytest.raises(InputError, match=r"`prior\.file` is different"):
        run(keys, out, resume=True, overrides={"prior.file": log()[1:]})
    with pytest.raises(InputError, match="never overwritten"):
        mapped(log()[2:], out)
    with pytest.raises(InputError, match="no column 'oxygen'"):
        mapped(log(), tmp_path / "new" / "map", value="oxygen")
    assert files_in(out / "inputs") == before and [*tmp_path.iterdir()] == [out]


def test_an_amendment_takes_a_polygon(tmp_path):
    out = shutil.copytree(ROOT / "test" / "data" / "unfinished_on_routes", tmp_path / "run")
    amend(out, overrides={"area.keep_out": shapely.box(95, 45, 105, 55)})
    (file,) = open_run(out).summary["amendments"][0]["set"]["area.keep_out"]
    assert Path(file).parent == out / "inputs"
    assert gpd.read_file(file).total_bounds.tolist() == [95, 45, 105, 55]


def test_what_comes_out_goes_in_again(tmp_path, no_pictures):
    mapped(log_in_degrees(), tmp_path / "first")
    first = open_run(tmp_path / "first")
    assert first.track.empty and list(first.track) == ["robot", "x", "y", "time", "lat", "lon"]
    assert first.samples[["lon", "lat", "value"]].values == pytest.approx(log_in_degrees().values)
    assert mapped(first.samples, boundary=first.outline)["samples"] == len(XY)
    # The map is in metres of its own, so it serves readings in degrees only if it is still placed.
    chosen = mapped(points()[:20], covariates=[first.map["mean"]])["chosen"]
    assert any("DataArray" in sentence and "not" not in sentence for sentence in chosen)


@pytest.mark.parametrize("name", ["run_format_1", "run_format_2", "classes_0_1_0"])
def test_an_old_run_opens_with_its_own_map(tmp_path, name):
    folder = shutil.copytree(ROOT / "test" / "data" / name, tmp_path / name)
    before, found, cells = files_in(folder), open_run(folder), pd.read_csv(folder / "map.csv")
    at = {axis: xr.DataArray(cells[axis]) for axis in ("x", "y", "depth") if axis in cells}
    column = "mean" if "mean" in cells else "p1"
    assert found.map[column].sel(at).values == pytest.approx(cells[column].values, abs=2e-3)
    assert shapely.contains_xy(found.outline, cells.x, cells.y).all()
    assert found.summary["samples"] == len(found.samples)
    assert files_in(folder) == before


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = {}, ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags[tag] = dict(attributes)

    def handle_data(self, text):
        self.text += text


def test_an_unfinished_run_shows_its_map(tmp_path):
    folder = shutil.copytree(ROOT / "test" / "data" / "unfinished_0_1_0", tmp_path / "run")
    before, page = files_in(folder), Page(open_run(folder)._repr_html_())
    picture = Image.open(io.BytesIO(base64.b64decode(page.tags["img"]["src"].split(",")[1])))
    assert "running" in page.text and len(picture.getcolors(10**6)) > 100
    assert files_in(folder) == before


def test_names_stay_text_in_jupyter(tmp_path, no_pictures):
    name = '"><script>$a$</script>'
    mapped(log().rename(columns={"chl": name}), tmp_path, overrides={"unit": name})
    (tmp_path / "map.png").write_bytes(b"drawn")
    page = Page(open_run(tmp_path)._repr_html_())
    assert "script" not in page.tags and name in page.text and name in page.tags["img"]["alt"]


def test_several_quantities_share_one_table(tmp_path, no_pictures, monkeypatch):
    mapped(log(), tmp_path / "both")
    other = ROOT / "test" / "data" / "unfinished_0_1_0"
    oxygen = open_run(other).samples.value.tolist()
    with closing(Journal(other / "journal.sqlite")) as journal:
        monkeypatch.setattr(Results, "others", {"oxygen": Results(journal)})
    values = open_run(tmp_path / "both").samples.groupby("quantity").value.apply(list)
    assert values.to_dict() == {"chl": log().chl.tolist(), "oxygen": oxygen}


def test_other_folders_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        open_run(tmp_path / "none")
    with pytest.raises(InputError, match="not a run folder"):
        open_run(tmp_path)
    (tmp_path / "journal.sqlite").touch()
    with pytest.raises(InputError, match="never began"):
        open_run(tmp_path)
    assert files_in(tmp_path) == {tmp_path / "journal.sqlite": b""}  # a node may be making it


JUNK = {
    "object": object(),
    "bytes": b"x,y,chl",
    "Series": log().chl,
    "StringIO": io.StringIO("x,y,chl"),
    "ndarray": np.ones((3, 3)),
    "list": [[{}]],
    "complex": 1j,
}


@pytest.mark.parametrize("name", [name for name in mas_planner.__all__ if name.islower()])
def test_anything_else_gets_an_input_error(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "test" / "data" / "unfinished_on_routes", "stored")
    log().to_csv("log.csv", index=False)
    function = getattr(mas_planner, name)
    good = {"source": "log.csv", "file": "log.csv", "mission": "demo", "folder": "stored"}
    good |= {"before": "stored", "after": "stored"}
    parameters = inspect.signature(function).parameters
    needed = {key: good.get(key, "out") for key, p in parameters.items() if p.default is p.empty}
    for key in parameters:
        for kind, junk in (JUNK | ({"None": None, "int": 3} if key in needed else {})).items():
            with pytest.raises(InputError) as refusal:
                function(**needed | {key: junk})
            if key in needed:
                assert re.match(f"{key}: .*{kind}.* was given, and it takes a", str(refusal.value))
    with pytest.raises(InputError, match="unexpected keyword argument 'colour'; it takes"):
        function(**needed, colour=1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"prior": log()}, "prior: a pandas DataFrame was given, .* where a mission has a file"),
        ({"prior.file": LAKE}, "prior.file: a shapely Polygon was given, .* DataFrame"),
        ({"prior.file": log()[:0]}, "cannot use the DataFrame: it is empty"),
        ({"prior.file": in_utm(LAKE).to_frame()}, "readings are points"),
        ({"field.file": xr.DataArray(np.ones((3, 3)))}, "the DataArray: no positions found"),
        ({"area.boundary": log()}, "area.boundary: a pandas DataFrame .* __geo_interface__"),
        ({"area.boundary": [(0, 0), (9, 0), (0, 9)]}, "area.boundary: a list was given"),
        ({"area.keep_out": [shapely.Point(5, 5)]}, "area.keep_out.0: .* holds no polygon"),
        ({"zones": {"type": "Polygon"}}, "zones: cannot use the GeoJSON"),
    ],
)
def test_an_object_in_the_wrong_place_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        check(mission(), overrides=changes)


WITHOUT_THE_EXTRA = """
import sys
sys.modules.update(dict.fromkeys(["pandas", "xarray", "sklearn", "geopandas"]))
import mas_planner.cli.main
from mas_planner import InputError, fit, make_map, open_run, simulate
assert "FieldRegressor" not in mas_planner.__all__  # or `import *` would fail
found = open_run(sys.argv[1])
print(found.summary["status"])
for name in ("found.map", "found.samples", "mas_planner.FieldRegressor"):
    try:
        eval(name)
    except InputError as error:
        print(error)
"""


def test_without_the_extra_it_says_what_to_install():
    command = [sys.executable, "-c", WITHOUT_THE_EXTRA, ROOT / "test" / "data" / "run_format_1"]
    status, *errors = subprocess.check_output(command, text=True).splitlines()
    assert status == "complete"
    wanted = ["pandas xarray", "pandas xarray", "scikit-learn"]
    assert [error.partition("pip install ")[2] for error in errors] == wanted


def test_the_example_notebook_runs(tmp_path, monkeypatch):
    notebook = nbformat.read(ROOT / "docs" / "notebook.ipynb", 4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    for name in ("TMPDIR", "IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    kernel = AsyncKernelManager(
        kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), ip="127.0.0.1"
    )
    folder = {"metadata": {"path": tmp_path}}
    nbclient.NotebookClient(notebook, kernel, resources=folder).execute(cleanup_kc=True)

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.data for output in outputs if "data" in output]
    assert sum("<img" in data.get("text/html", "") for data in shown) == 1
    printed = json.dumps([output.get("text") for output in outputs])
    assert 0.2 < float(re.search(r"RMSE of ([\d.]+)", printed)[1]) < 1  # its noise is 0.2
