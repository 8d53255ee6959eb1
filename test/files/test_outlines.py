import json
import zipfile

import numpy as np
import pyproj
import pytest
from PIL import Image

from mas_planner import InputError
from mas_planner.mission.scenario import Scenario
from mas_planner.report.exports.shapes import lines_of
from support.boat import to_degrees


def area_of(boundary, **keys):
    idle = {"planner": {"motion": "free"}, "robots": [{"name": "a", "samples": 0}]}
    return Scenario.load({"area": {"boundary": str(boundary), **keys}, **idle}).world.area


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def written(path, content):
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    return path


def test_the_180th_meridian_cut_or_not(tmp_path):
    shapes = [
        {"type": "Polygon", "coordinates": [box(179.99, 10, -179.99, 10.01)]},
        {"type": "Polygon", "coordinates": [box(179.99, 10, 180.01, 10.01)]},
        {
            "type": "MultiPolygon",
            "coordinates": [[box(179.99, 10, 180, 10.01)], [box(-180, 10, -179.99, 10.01)]],
        },
    ]
    expected = pyproj.Geod(ellps="WGS84").polygon_area_perimeter(
        *zip(*box(0, 10, 0.02, 10.01), strict=True)
    )[0]
    for shape in shapes:
        area = area_of(written(tmp_path / "a.geojson", shape), cell=100)
        assert area.fence.shore.area == pytest.approx(expected, rel=1e-4)
        assert area.size == 22 * 11 and len(set(area.region)) == 1


def test_a_ring_round_the_pole(tmp_path):
    ring = [[lon, 89.99] for lon in range(-180, 180, 10)]
    area = area_of(written(tmp_path / "a.geojson", {"type": "Polygon", "coordinates": [ring]}))
    assert area.fence.shore.area == pytest.approx(np.pi * 1117**2, rel=0.01)


def test_the_shared_outlines(fields):
    files = fields.parent / "files"
    geojson, kmz = (
        area_of(files / name) for name in ("lake-champlain.geojson", "lake_champlain_boundary.kmz")
    )
    assert len(lines_of(geojson.fence.shore)) == len(lines_of(kmz.fence.shore)) == 43
    assert kmz.fence.shore.area == pytest.approx(1141293318, rel=0.002)  # as the file itself says
    assert 700 < area_of(files / "qgc_lake_geofence.plan").size < 900
    free = (np.asarray(Image.open(files / "ros_map" / "map.pgm")) == 254).sum()
    assert area_of(files / "ros_map" / "map.yaml", cell=0.2).fence.shore.area == pytest.approx(
        free / 400
    )


def test_a_geofence_with_exclusions_and_a_keep_out_file(tmp_path):
    def corners(*bounds):
        return [to_degrees((7, 50), *xy) for xy in box(*bounds)]

    fence = {
        "polygons": [{"inclusion": True, "polygon": [p[::-1] for p in corners(-50, -50, 50, 50)]}],
        "circles": [{"inclusion": False, "circle": {"center": [50, 7], "radius": 20}}],
    }
    text = " ".join(f"{lon}, {lat},0" for lon, lat in corners(30, 30, 60, 60))
    kml = (
        f"<kml><Polygon><outerBoundaryIs><LinearRing><coordinates>{text}</coordinates></LinearRing>"
    )
    keep_out = written(tmp_path / "k.kml", kml + "</outerBoundaryIs></Polygon></kml>")
    area = area_of(
        written(tmp_path / "a.plan", {"geoFence": fence}), keep_out=str(keep_out), margin=3, cell=2
    )
    assert area.fence.shore.area == pytest.approx(100**2 - np.pi * 400 - 400, rel=1e-3)
    assert (
        np.hypot(*area.xy.T).min() > 23
        and np.abs(area.xy).max() < 47
        and area.xy.min(axis=1).max() < 28
    )


def test_a_ros_map_is_the_right_way_up_and_turned_by_its_yaw(tmp_path):
    Image.fromarray(np.array([[254, 0, 205], [0, 0, 0]], np.uint8)).save(tmp_path / "m.pgm")
    text = "image: m.pgm\nresolution: 2\norigin: [10, 20, 1.5707963268]\nfree_thresh: 0.25\n"
    assert area_of(written(tmp_path / "m.yaml", text), cell=2).xy.tolist() == [[7, 21]]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.dxf", "", "ogr2ogr.*use a .geojson"),
        ("a.shp", "noise", "malformed"),
        ("a.geojson", "{", "line 1: not valid JSON"),
        ("a.geojson", "[1]", "malformed"),
        ("a.geojson", {"type": "Point", "coordinates": [1, 2]}, "no polygon"),
        ("a.geojson", {"type": "Polygon", "coordinates": [box(5e5, 4e6, 6e5, 5e6)]}, "WGS 84"),
        ("a.kml", '<!DOCTYPE k [<!ENTITY a "aa">]><kml>&a;</kml>', "entities"),
        ("a.kmz", "no archive", "not a readable KMZ"),
        ("a.plan", {"mission": {}}, "no geofence"),
        ("a.yaml", "image: x.pgm", "needs image, resolution"),
    ],
)
def test_a_bad_outline_names_the_cause(tmp_path, name, content, message):
    with pytest.raises(InputError, match=f"area.boundary: .*{message}"):
        area_of(written(tmp_path / name, content))


def test_what_is_far_too_large_is_refused_before_it_is_made(tmp_path, monkeypatch):
    file = written(
        tmp_path / "a.geojson", {"type": "Polygon", "coordinates": [box(7, 50, 7.1, 50.1)]}
    )
    with pytest.raises(InputError, match=r"area\.cell is in metres"):
        area_of(file, cell=0.001)
    with zipfile.ZipFile(tmp_path / "a.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", " " * 2_000_000)
    monkeypatch.setattr("mas_planner.files.formats.containers.MOST_BYTES", 1_000_000)
    with pytest.raises(InputError, match="unpacks to over 1 MB"):
        area_of(tmp_path / "a.kmz")
