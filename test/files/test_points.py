import numpy as np
import pytest

from mas_planner.errors import InputError
from mas_planner.files.point_files import read_points
from mas_planner.files.writers.tables import write_csv

CLEAN = "x,y,K\n0,0,1.5\n40,0,2.25\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(",", "\t").encode(),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        "Böden, 1987\n\nEasting (m), Northing (m), k [mg/l]\n".encode("cp1252")
        + b"m,m,mg/l\n0,0,1.5\n,,\n# rain\n40,0,2.25",
    ],
)
def test_a_table_as_people_save_it(tmp_path, content):
    (tmp_path / "f.csv").write_bytes(content)
    points = read_points(tmp_path / "f.csv", "K")
    assert points.positions.tolist() == [[0, 0], [40, 0]] and points.values.tolist() == [1.5, 2.25]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,K\n1,2,3", "x and y, or lon and lat"),
        ("x,y,P\n1,2,3", "no column 'K'"),
        ("x,y,K\n1,2,3\n1,3,high", "line 3: 'high' in column K"),
        ("x,y,K\n1,2,3,5", "line 2: 4 values under 3"),
        ('x,y,K\n1,2,"1,234"', "decimals or thousands"),
        ("x,y,K,K\n1,2,3,4", "2 columns are named"),
        ("lon,lat,K\n500000,4100000,3", "not degrees"),
    ],
)
def test_a_bad_table_names_the_cause(tmp_path, text, message):
    (tmp_path / "f.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_points(tmp_path / "f.csv", "K")


def test_degrees_in_x_and_y_are_noticed(tmp_path):
    (tmp_path / "f.csv").write_text("x,y,K\n6.68,50.76,1\n6.685,50.76,2\n6.69,50.77,NA\n")
    with pytest.raises(InputError, match=r"look like degrees.*lon and lat.*coordinates: degrees"):
        read_points(tmp_path / "f.csv", "K")
    assert read_points(tmp_path / "f.csv", "K", "degrees").in_degrees
    in_metres = read_points(tmp_path / "f.csv", "K", "metres")
    assert not in_metres.in_degrees and np.isnan(in_metres.values[2])


def test_text_is_never_a_spreadsheet_formula(tmp_path):
    write_csv(tmp_path / "t.csv", {"robot": ["=1+1", "a,b"], "x": np.array([-1.0, 2.0])})
    assert (tmp_path / "t.csv").read_text() == 'robot,x\n\'=1+1,-1.0\n"a,b",2.0\n'
