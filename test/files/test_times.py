"""Times in tables and NetCDF files, and the join of a log to a track."""

import struct
from datetime import datetime, timedelta, timezone
from functools import reduce

import numpy as np
import pytest

from mas_planner import InputError, fit, make_map
from mas_planner.files.point_files import read_points
from support.surveys import read, said

NOON = datetime(2024, 6, 30, 14, 5, 6, tzinfo=timezone.utc)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("time", "2024-06-30T14:05:06Z"),
        ("time", "2024-06-30 16:05:06.000+02:00"),
        ("time", "6/30/24 2:05:06 PM"),
        ("time", "30.06.2024 14:05:06"),
        ("time", "30-Jun-2024 14:05:06"),
        ("time", '"June 30, 2024 10:05:06 EDT"'),
        ("time", "Sun Jun 30 14:05:06 2024"),
        ("time", "20240630T140506"),
        ("time", "1719756306"),
        ("time", "45473.586875"),
        ("Date,time", "45473,14:05:06"),
        ("time", "1719756306000"),
        ("time (GMT-04:00)", "2024/06/30 10:05:06"),
        ("time (minutes since 2024-06-30 14:00:00)", "5.1"),
        ("Date,time", "30/06/2024,14:05:06"),
        ("Date,time", "20240630,140506"),
        ("date,time,tz_cd", "2024-06-30,07:05:06,PDT"),
        ("Date (MM/DD/YYYY),Time (HH:mm:ss),Time (Fract. Sec)", "6/30/2024,14:05:05,1.0"),
    ],
)
def test_a_date_however_it_is_written(tmp_path, header, cells):
    points = read(tmp_path, f"x,y,chl,{header}\n0,0,1,{cells}\n", None, time="time")
    assert points.dated and points.times.tolist() == pytest.approx([NOON.timestamp()], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "cells", "seconds"),
    [
        ("t", "0|90|NA", [0, 90, np.nan]),
        ("time_h", "0|1.5", [0, 5400]),
        ("Time (min)", "1|2", [60, 120]),
        ("TimeMS", "500|1500", [0.5, 1.5]),
        ("clock", "23:59:59|00:00:01", [86399, 86401]),
    ],
)
def test_times_with_no_date(tmp_path, name, cells, seconds):
    rows = "".join(f"0,0,1,{cell}\n" for cell in cells.split("|"))
    points = read(tmp_path, f"x,y,chl,{name}\n{rows}", time=name)
    np.testing.assert_equal(points.subset(np.arange(len(seconds))[::-1]).times, seconds[::-1])
    assert not points.dated and read_points(tmp_path / "r.csv", "chl").times is None


def test_day_or_month_first_is_not_guessed(tmp_path):
    text = "x,y,chl,Date\n0,0,1,01/02/2024\n0,0,1,01/03/2024\n"
    with pytest.raises(InputError, match=r"line 3: '01/03/2024' could have the day or the month"):
        read(tmp_path, text, time="Date")
    for form, days in (("DD/MM/YYYY", 29), ("MM/DD/YYYY", 1)):
        assert np.ptp(read(tmp_path, text, time=f"Date ({form})").times) == days * 86400
    with pytest.raises(InputError, match="line 4: '31/31/2024' is not a date"):
        read(tmp_path, text + "0,0,1,31/31/2024\n", time="Date")


@pytest.mark.parametrize(
    ("dropped", "options"),
    [
        ("B,00:00,3,3,1,30,99", {"where": ["chl < 99"]}),
        ("B,00:00,3,3,1,30,99", {"select": {"site": "A"}}),
        ("A,00:00,3,3,1,0,99", {"logged": True}),
        ("A,00:00,3,3,,30,99", {"depth": "depth"}),
        ("A,00:00,,,1,30,99", {}),
        ("A,00:00,9e6,3,1,30,99", {}),
        ("A,00:00,,,1,30,99", {"track": "r.csv", "where": ["chl < 99"]}),
        ("A,,,,,,\n,Total,00:00,3,3,1,30,99\nMean (n=2),,0.5,3,3,1,30,99", {}),
    ],
    ids=["where", "select", "dry", "depth", "fix", "stray", "track", "summaries"],
)
def test_a_date_outlives_the_row_that_it_is_written_on(tmp_path, dropped, options):
    hours = [23, *range(25, 45)]
    rows = [f",A,{hour % 24}:00,{hour % 5},{hour % 7},1,30,{hour}" for hour in hours]
    lines = ["Date,site,Time,x,y,depth,sal,chl", f"2024-06-30{rows[0]}", f"2024-07-01,{dropped}"]
    if "track" in options:
        options = options | {"track": tmp_path / options["track"]}
    points = read(tmp_path, "\n".join(lines + rows[1:]), time="Time", **options)
    midnight = NOON.replace(hour=0, minute=0, second=0).timestamp()
    assert points.values.tolist() == ((points.times - midnight) / 3600).tolist() == hours
    assert points.positions.tolist() == [[hour % 5, hour % 7] for hour in hours]


def test_every_step_of_a_netcdf_file(tmp_path):
    xarray = pytest.importorskip("xarray")
    values = np.arange(12.0).reshape(2, 3, 2)
    values[0, 0, 0] = np.nan
    axes = {"x": [0, 10], "y": [0, 10], "t": ("t", [0, 1, 2], {"units": "hours since 2024-06-30"})}
    xarray.Dataset({"chl": (("y", "t", "x"), values)}, axes).to_netcdf(tmp_path / "a.nc")
    points = read_points(tmp_path / "a.nc", None, time="t")
    hours = (points.times - NOON.replace(hour=0, minute=0, second=0).timestamp()) / 3600
    assert points.dated and len(hours) == 11
    np.testing.assert_equal(points.values, points.positions @ [0.1, 0.6] + 2 * hours)


def place(second):
    """The boat's longitude and latitude. It turns at each whole minute."""
    return -73.3 + 1e-5 * np.abs(second % 120 - 60), 44.5 + 2e-6 * second


FIXES = [(NOON + timedelta(seconds=s), *place(s)) for s in range(0, 301, 2) if not 100 < s < 140]


def gpx():
    points = (
        f'<trkpt lat="{y}" lon="{x}"><time>{t.isoformat()}</time></trkpt>' for t, x, y in FIXES
    )
    return f"<gpx><trk><trkseg>{''.join(points)}</trkseg></trk></gpx>".encode()


def csv():
    rows = (f"{t.timestamp() - NOON.timestamp()},{t:%d/%m/%Y,%X},{y},{x}\n" for t, x, y in FIXES)
    return f"elapsed,Date,Time,Lat,Lng\n{''.join(rows)}".encode()


def nmea(kinds=("GGA", "RMC")):
    lines = ["$GPRMC,140500,V,,,,,,,300624,,", "$GPGGA,140501,4431.0,N,07318.0,W,1,8,1,9,M,,M,,*00"]
    for t, x, y in FIXES:
        where = f"44{(y - 44) * 60:09.6f},N,073{(-x - 73) * 60:09.6f},W"
        bodies = {
            "GGA": f"GNGGA,{t:%H%M%S}.00,{where},1,08,0.9,30.1,M,,M,,",
            "RMC": f"GNRMC,{t:%H%M%S}.00,A,{where},2.0,90.0,{t:%d%m%y},,",
            "DPT": f"SDDPT,{1 + (y - 44.5) * 1e4:.2f},0.0",
        }
        sums = {kind: reduce(int.__xor__, body.encode()) for kind, body in bodies.items()}
        lines += [f"${bodies[kind]}*{sums[kind]:02X}" for kind in kinds]
    return "\r\n".join(lines).encode()


def tlog(version="v20"):
    dialect = pytest.importorskip(f"pymavlink.dialects.{version}.ardupilotmega")
    link, log = dialect.MAVLink(None, 1, 1), b""
    for t, x, y in FIXES:
        fix = link.global_position_int_encode(0, round(y * 1e7), round(x * 1e7), 0, 0, 0, 0, 0, 0)
        for message in (link.heartbeat_encode(11, 3, 0, 0, 0), fix):
            log += struct.pack(">Q", round(t.timestamp() * 1e6)) + message.pack(link)
    return log[:-3] + log  # as after a restart in mid-packet


def dataflash():
    pytest.importorskip("pymavlink")
    layouts = [(128, 89, b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns")]
    layouts += [(9, 27, b"GPS", b"QBBIHLL", b"TimeUS,I,Status,GMS,GWk,Lat,Lng")]
    log = b"".join(b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", *layout) for layout in layouts)
    for k, (t, x, y) in enumerate(FIXES):
        since = t - datetime(1980, 1, 6, tzinfo=timezone.utc) + timedelta(seconds=18)
        week, second = divmod(int(since.total_seconds()), 7 * 86400)
        fields = k * 2_000_000, 0, 3, second * 1000, week, round(y * 1e7), round(x * 1e7)
        log += b"\xa3\x95\x09" + struct.pack("<QBBIHii", *fields)
    return log


def sonde(form="%m/%d/%Y,%X", header="Date (MM/DD/YYYY),Time (HH:mm:ss)"):
    """Its clock is 4 h slow, it answers 3 s late, and chl is the second when it met the water."""
    rows = (f"{NOON + timedelta(hours=-4, seconds=s + 3):{form}},{s},7\n" for s in range(1, 300, 4))
    return f"sep=,\nEXPORT\n\n,MEAN VALUE:,150,7\n{header},chl,pH\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("name", "content", "log"),
    [
        ("a.gpx", gpx, sonde()),
        ("a.gpx", gpx, sonde("%X", "Time")),
        ("a.csv", csv, sonde()),
        ("a.txt", nmea, sonde()),
        ("a.nmea", lambda: nmea(["GGA"]), sonde()),
        ("a.tlog", tlog, sonde()),
        ("a.tlog", lambda: tlog("v10"), sonde()),
        ("1.BIN", dataflash, sonde()),
    ],
    ids=lambda each: each if isinstance(each, str) and len(each) < 9 else "",
)
def test_a_log_is_placed_on_its_track(tmp_path, name, content, log):
    (tmp_path / name).write_bytes(content())
    points = read(tmp_path, log, track=tmp_path / name, clock_offset=4 * 3600, lag=3)
    assert points.values.tolist() == [s for s in range(1, 300, 4) if not 100 < s < 140]
    np.testing.assert_allclose(points.positions.T, place(points.values), rtol=0, atol=1e-7)
    np.testing.assert_allclose(points.times, NOON.timestamp() + points.values, rtol=0, atol=1e-3)
    assert "no position near their time and were set aside: lines 31 to 40" in said(points)


def test_clocks_that_do_not_overlap_give_both_spans(tmp_path):
    (tmp_path / "a.gpx").write_bytes(gpx())
    with pytest.raises(InputError) as error:
        read(tmp_path, sonde(), track=tmp_path / "a.gpx")
    for part in ("10:05:10 to 2024-06-30 10:10:06", "14:05:06 to 2024-06-30 14:10:06", "14396 "):
        assert part in str(error.value)
    late = read(tmp_path, sonde(), track=tmp_path / "a.gpx", clock_offset=4 * 3600 + 200)
    assert "covers only part" in said(late)
    with pytest.raises(InputError, match=r"give the boat's `track`. It has: Date .*, chl, pH"):
        read(tmp_path, sonde())


def test_a_lag_alone_moves_readings_back_along_their_own_track(tmp_path):
    rows = "".join(f"{10 * t},0,{t},{t}\n" for t in range(9))
    points = read(tmp_path, f"x,y,time,chl\n{rows}", None, lag=1.5)
    assert points.positions[:, 0].tolist() == [10 * t - 15 for t in range(2, 9)]


def test_soundings_in_an_nmea_log(tmp_path):
    (tmp_path / "a.log").write_bytes(nmea(["RMC", "DPT"]))
    points = read_points(tmp_path / "a.log", "depth")
    np.testing.assert_allclose(points.values - 1, (points.positions[:, 1] - 44.5) * 1e4, atol=0.01)
    assert len(points.values) == len(FIXES) and "1 sentences of a.log are damaged" in said(points)


def test_fit_and_map_take_a_track(tmp_path):
    (tmp_path / "a.gpx").write_bytes(gpx())
    (tmp_path / "log.csv").write_text(sonde())
    keys = {"value": "chl", "track": tmp_path / "a.gpx", "clock_offset": "4 h", "lag": 3}
    for result in (
        fit(tmp_path / "log.csv", **keys),
        make_map(tmp_path / "log.csv", cell=10, **keys),
    ):
        assert "read 65 of 75 rows" in " ".join(result["notes"])
    with pytest.raises(InputError, match=r"--clock-offset: 1:30 is ambiguous"):
        fit(tmp_path / "log.csv", **keys | {"clock_offset": "1:30"})


def test_a_real_sonde_log(tmp_path, fields):
    (tmp_path / "a.csv").write_text(
        "time,x,y\n2020-02-23T17:47:41Z,0,0\n2020-02-23T18:47:41Z,3600,0\n"
    )
    log = fields.parent / "files" / "korexo_dartmouth_ysi_log.csv"
    points = read_points(log, "Chlorophyll RFU", track=tmp_path / "a.csv", clock_offset=5 * 3600)
    assert points.positions[:3, 0].tolist() == [0, 1, 2] and points.values[0] == 1.85
