"""A known run of soundings, written as each instrument writes it, and read back."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mas_planner import InputError, make_map
from mas_planner.files.logs import dataflash
from mas_planner.files.point_files import read_points
from mas_planner.models.instruments.runs import log_of
from mas_planner.models.observations import Observations
from support import logs
from support.logs import assert_is, run_of, sentence
from support.surveys import CASES, said

SEEDS, RATES = st.integers(0, 10**6), st.sampled_from([1, 2, 5])
# Sentences that a sounder may send together; their best datum, and its depth under the surface.
DATUMS = {
    ("DPT",): ("surface", 0),
    ("DBS",): ("surface", 0),
    ("DBT",): ("transducer", 0.4),
    ("DBK",): ("keel", 1.1),
    ("DPT with no offset",): ("transducer", 0.4),
    ("DPT to the keel",): ("transducer", 0.4),
    ("DBT", "DPT"): ("surface", 0),
    ("DBK", "DBT", "DBS"): ("surface", 0),
    ("DBK", "DPT to the keel"): ("transducer", 0.4),
}


def read(folder, content, name="a.nmea", value="depth", **options):
    content = "\r\n".join(content) if isinstance(content, list) else content
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_points(folder / name, value, **options)


def assert_times(points, run):
    np.testing.assert_allclose(points.times, [t.timestamp() for t in run.times], rtol=0, atol=2e-3)


@settings(max_examples=120)
@given(
    SEEDS,
    RATES,
    st.sampled_from(["RMC", "dateless RMC", "GGA", "GLL", "old GLL", "GNS"]),
    st.sampled_from([*DATUMS]),
    st.sampled_from("MfF"),
    st.sampled_from(["", "2024-06-30T23:59:55Z ", "\\s:dst800,c:1438489697*13\\"]),
)
def test_an_nmea_log_in_any_form(tmp_path_factory, seed, rate, fix, depths, unit, prefix):
    run, (datum, below) = run_of(seed, rate), DATUMS[depths]
    lines = [prefix + line for line in logs.nmea(run, fix, depths, unit)]
    time = "time" if fix == "RMC" else None
    points = read(tmp_path_factory.getbasetemp(), lines, "a.txt", time=time)
    assert_is(points, run, less=below)
    assert f"below the {datum}" in said(points) and "set aside" not in said(points)
    if time:
        assert_times(points, run)


def test_depths_of_two_datums_are_never_mixed(tmp_path):
    run = run_of(0)
    both = logs.nmea(run, depths=["DPT"])[:18] + logs.nmea(run, depths=["DBT"])[18:]
    assert_is(read(tmp_path, both), run)
    selected = read(tmp_path, logs.nmea(run, depths=["DPT", "DBT"]), select={"sentence": "DBT"})
    assert_is(selected, run, less=0.4)
    points = read(
        tmp_path, logs.nmea(run, depths=["DBS"])[:27] + logs.nmea(run, depths=["DBK"])[27:]
    )
    np.testing.assert_allclose(points.values, run.depths[:9])
    assert "3 depths in a.nmea are from another datum, and were set aside: lines 30, 33" in said(
        points
    )


@pytest.mark.parametrize(
    ("line", "note"),
    [
        (sentence("SDDPT,0.00,0.4,"), "as when a sounder loses the bottom"),
        (sentence("SDDPT,999.9,0.4,100"), "as when a sounder loses the bottom"),
        ("$SDDPT,1", "are damaged, and were set aside: line 6"),
        ("$SDDPT,12.0,0.4,*00", "are damaged, and were set aside: line 6"),
        (sentence("SDDBT,,f,4.0,Y,,F"), "have the unknown unit 'Y'"),
        (sentence("SDDPT,,,"), "read 11 of 11"),
    ],
)
def test_a_sentence_that_is_no_depth(tmp_path, line, note):
    lines = logs.nmea(run := run_of(1))
    points = read(tmp_path, [*lines[:5], line, *lines[6:]])
    np.testing.assert_allclose(points.values, np.delete(run.depths, 1))
    assert note in said(points)


@pytest.mark.parametrize(
    "lost", ["GPRMC,235956,V,,,,,,,,,,N", "GPGGA,235956,0100,N,00100,E,6,,,,,,,,"]
)
def test_soundings_with_no_fix_are_placed_by_time(tmp_path, lost):
    lines = logs.nmea(run := run_of(2, rate=2))
    points = read(tmp_path, [*lines[:4], sentence(lost), *lines[5:]])
    assert_is(points, run)
    assert "3 rows of a.nmea have no position, and were placed" in said(
        points
    ) and "damaged" not in said(points)


def test_a_datum_and_a_temperature_in_fahrenheit(tmp_path):
    lines = logs.nmea(run := run_of(3))
    points = read(tmp_path, [sentence("GPDTM,999,,0.06,S,0.12,E,0,W84"), *lines])
    np.testing.assert_allclose(
        points.positions, np.add(run.lonlat, [-0.002, 0.001]), rtol=0, atol=1e-7
    )
    with pytest.raises(InputError, match="line 1: its positions are on the datum 'EUR'"):
        read(tmp_path, [sentence("GPDTM,EUR,,,,,,,W84"), *lines])
    warm = read(
        tmp_path,
        [lines[0], sentence("IIMTW,68,F"), lines[2], lines[2], lines[3]],
        value="temperature",
    )
    assert warm.values.tolist() == [20]
    with pytest.raises(InputError, match="no DBS, DPT, DBT, DBK or MTW sentence in it has a value"):
        read(tmp_path, lines[::3])


def test_an_offset_maps_the_waters_depth(tmp_path):
    (file := tmp_path / "a.nmea").write_text("\n".join(logs.nmea(run_of(4), depths=["DBT"])))
    below, whole = (make_map(file, cell=5, offset=k)["totals"]["mean"] for k in (0, -0.5))
    assert whole["value"] - below["value"] == pytest.approx(0.5, abs=0.05)


@settings(max_examples=20)
@given(SEEDS, st.sampled_from([2, 8, 15]), st.booleans())
def test_a_fish_finders_pings_are_placed_by_time(tmp_path_factory, seed, rate, with_temperature):
    run = run_of(seed, rate)
    text = logs.fish_finder(run, with_temperature)
    assert_is(read(tmp_path_factory.getbasetemp(), text, "bathymetry.csv", "3"), run)


def test_pings_in_bursts_are_one_run():
    """Or each piece would be given an offset and a drift of its own."""
    seconds = np.cumsum(np.tile([0.005] * 19 + [0.4], 400))
    xy = np.column_stack([seconds, np.zeros(8000)])
    assert len(log_of(Observations.of(xy, seconds, time=seconds)).runs) == 1
    xy[4000:, 1] += 6
    assert len(log_of(Observations.of(xy, seconds, time=seconds)).runs) == 2


def test_only_a_short_gap_or_a_boat_at_rest_is_bridged(tmp_path):
    rows = [f"{t},44.5,{-73 + t * 1e-5},1" for t in range(6)]
    rows += ["50,0,0,2", "100,44.5,-72.99994,1", "150,0,0,3", "200,44.5,-72.99,1"]
    points = read(tmp_path, ["t,lat,lon,depth", *rows], "a.csv")
    assert points.values.tolist() == [1] * 6 + [2, 1, 1] and "set aside: line 10" in said(points)
    stations = ["time,lat,lon,chl", "10:00,44.5,-73,1", "10:10,,,2", "10:20,44.6,-73.1,3"]
    assert read(tmp_path, stations, "a.csv", "chl").values.tolist() == [1, 3]


def test_a_real_fish_finder(fields):
    file = fields.parent / "files" / "deeper_fishfinder.csv"
    rows, points = np.loadtxt(file, delimiter=","), read_points(file, "3")
    fixes = rows[rows[:, 0] != 0]
    rows = rows[(fixes[0, 4] <= rows[:, 4]) & (rows[:, 4] <= fixes[-1, 4])]
    lonlat = np.column_stack([np.interp(rows[:, 4], fixes[:, 4], fixes[:, k]) for k in (1, 0)])
    np.testing.assert_allclose(points.positions, lonlat, rtol=0, atol=1e-7)
    assert points.values.tolist() == rows[:, 2].tolist() and len(rows) == 51_600


@settings(max_examples=30)
@given(SEEDS, RATES, st.sampled_from(["a.tlog", "1.BIN", "1.log"]))
def test_an_autopilots_sounder(tmp_path_factory, seed, rate, name):
    pytest.importorskip("pymavlink")
    run = run_of(seed, rate)
    content = logs.tlog(run) if name == "a.tlog" else logs.dataflash(run, name == "1.log")
    points = read(tmp_path_factory.getbasetemp(), content, name, time="time")
    assert_is(points, run)
    assert_times(points, run)
    assert "below the transducer" in said(points)


def test_two_sounders_and_a_lost_echo(tmp_path):
    pytest.importorskip("pymavlink")
    content = logs.tlog(run := run_of(5), instances=(0, 5), unhealthy=[2])
    with pytest.raises(InputError, match=r"which sounder with `select: {instance: …}`: 0, 5"):
        read(tmp_path, content, "a.tlog")
    second = read(tmp_path, content, "a.tlog", select={"instance": 5})
    np.testing.assert_allclose(second.values, np.delete(run.depths, 2) + 500)
    assert set(read(tmp_path, content, "a.tlog", instrument="instance").instruments) == {"0", "5"}
    onboard = read(tmp_path, logs.dataflash(run, unhealthy=[2]), "1.bin")
    assert "no echo within the sounder's range and was set aside: sounding 3" in said(onboard)
    with pytest.raises(InputError, match=r"no WATER_DEPTH message, .* give it as the `track`"):
        read(tmp_path, logs.tlog(run, instances=()), "a.tlog")


def test_a_second_receiver_is_used_while_the_first_has_no_fix(tmp_path):
    rows = logs.dataflash(run := run_of(7), as_text=True).decode().splitlines()
    both = [re.sub(r"^(GPS, \d+), 0, 3,(.*)", r"\1, 0, 1,\2\n\1, 1, 3,\2", row) for row in rows]
    assert_is(read(tmp_path, both, "1.log"), run)


def test_damage_to_a_dataflash_log_loses_only_itself(tmp_path, capfd):
    raw = logs.dataflash(run := run_of(6))
    middle = raw.index(b"\xa3\x95\x0b", len(raw) // 2)
    points = read(
        tmp_path, raw[: middle + 9] + b"\xa3\x95\x77 noise" + raw[middle + 12 : -5], "1.bin"
    )
    assert len(points.values) == len(run.depths) - 2 and set(points.values) < set(run.depths)
    assert capfd.readouterr() == ("", "")


def test_dataflash_messages_are_as_pymavlink_reads_them():
    file = CASES / "ardupilot-dpth" / "00000012.BIN"
    log = pytest.importorskip("pymavlink.DFReader").DFReader_binary(str(file))
    theirs = list(iter(lambda: log.recv_match(type=["GPS", "DPTH"]), None))
    ours = list(dataflash.messages(file.read_bytes(), ["GPS", "DPTH"]))
    log.close()
    assert len(ours) == len(theirs) >= 40
    for (name, fields), other in zip(ours, theirs, strict=True):
        assert fields | {"mavpackettype": name} == pytest.approx(other.to_dict())
