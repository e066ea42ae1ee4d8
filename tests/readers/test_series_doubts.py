"""Files whose names, zones or stamps are not quite where they seem: read right, or refused."""

import numpy as np
import pandas as pd
import pytest

import storagegym as sg
from storagegym.readers.remarks import warnings_in


@pytest.fixture
def read(tmp_path):
    def read(lines, *args, **options):
        (tmp_path / "data.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return sg.read_series(tmp_path / "data.txt", *args, **options)

    return read


ALIGNED = [
    "Hour\tGEOTHERMAL\tSMALL HYDRO\tWIND\t\tSOLAR",
    *(f"{hour}\t1{hour}\t\t2{hour}\t\t3{hour}\t\t4{hour}" for hour in (1, 2, 3)),
]


@pytest.mark.parametrize("end", ["", "\t\t\t"])
def test_tabs_that_only_align_the_columns(read, end):
    lines = [ALIGNED[0] + end, *ALIGNED[1:]]
    for tens, name in enumerate(["geothermal", "small hydro", "wind", "solar"], 1):
        assert read(lines, name).tolist() == [10 * tens + hour for hour in (1, 2, 3)]


def test_an_empty_cell_among_aligning_tabs_moves_no_other(read):
    lines = [*ALIGNED, "4\t14\t\t\t\t34\t\t44"]
    assert read(lines, "wind").tolist() == [31, 32, 33, 34]
    with pytest.raises(sg.InputError, match="line 5: the value is missing"):
        read(lines, "small hydro")
    with pytest.raises(sg.InputError, match=r"line 5: .* do not stand under"):
        read([*ALIGNED, "4\t14\t34\t44"], "wind")


def test_aligning_tabs_need_one_full_row(read):
    short = "0\t10\t\t20\t\t30\t\t"
    assert read([ALIGNED[0], short, *ALIGNED[1:]], "wind").tolist() == [30, 31, 32, 33]
    with pytest.raises(sg.InputError, match="other names on screen than by count"):
        read([ALIGNED[0], short, short.replace("0", "1")], "wind")


@pytest.mark.parametrize(
    ("header", "row", "number"),
    [
        ("Hour,North,South,East,,", "{},7,,8,,9", 6),
        ("Hour,Load, MW,East,West", "{},7,9,8", 3),
        ("Hour Wind speed East West", "{} 7 9 8", 3),
    ],
)
def test_a_name_that_may_stand_over_another_column_is_refused(read, header, row, number):
    lines = [header, *(row.format(hour) for hour in (1, 2, 3))]
    with pytest.raises(sg.InputError, match="do not line up"):
        read(lines, "east")
    assert read(lines, number).tolist() == [9, 9, 9]


def test_names_before_the_doubt_are_sure(read):
    assert read(["Hour,Load,Remark", "1,5", "2,6"], "load").tolist() == [5, 6]
    assert read(["Hour,Load,,Remark", "1,5,MW,", "2,6,MW,"], "load").tolist() == [5, 6]
    assert read([",Remark,Load", "0,,5", "1,,6"], "load").tolist() == [5, 6]


def test_a_short_row_between_spaces_is_refused(read):
    with pytest.raises(sg.InputError, match="line 3: the row has 3 cells"):
        read(["Hour A B C", "1 10 20 30", "2 21 31", "3 12 22 32", "4 13 23 33"], "A")


def test_a_row_of_heights_over_values_that_are_sometimes_whole(read):
    top = ["Wind,Bearing", "m/s,deg", "80,80"]
    assert read([*top, "4.5,10", "6,20", "7.25,30"], "wind").tolist() == [4.5, 6, 7.25]
    near = [*top, "74.5,70", "76,90", "77.25,85"]
    with pytest.raises(sg.InputError, match=r"line 3: .* height, or its first value"):
        read(near, "wind")
    assert read(near, "wind", skip_rows=[3]).tolist() == [74.5, 76, 77.25]
    assert read(near, "wind", header=True).tolist() == [80, 74.5, 76, 77.25]


@pytest.mark.parametrize("name", ["UTCHourEnding", "GMTPeriodEnd", "GMTINTERVALEND", "endtimeutc"])
@pytest.mark.parametrize("named", [False, True])
def test_a_zone_that_is_glued_to_a_name(read, name, named):
    lines = [
        f"Local,{name},MW",
        *(f"2024-01-09 0{h}:00,2024-01-09 0{h + 5}:00,{h}" for h in (1, 2)),
    ]
    series = read(lines, timezone="America/New_York", time=name if named else None)
    assert series.index[0] == pd.Timestamp("2024-01-09 00:00-05:00")


def hourly(header, cell):
    return [header, *(f"2024-07-02 0{hour}:00,{cell},{hour}" for hour in range(3))]


@pytest.mark.parametrize(
    ("name", "cell", "offset"),
    [
        ("clock", "PDT", "-07:00"),
        ("tz_code", "EST", "-05:00"),
        ("UTC offset", "+05:30", "+05:30"),
        ("site_timezone", "Europe/Oslo", "+02:00"),
        ("Region", "WEST", "Z"),
        ("Quality", "EST", "Z"),
    ],
)
def test_a_column_of_zones_is_told_by_its_cells_or_its_name(read, name, cell, offset):
    series = read(hourly(f"time,{name},MW", cell), timezone="UTC")
    assert series.index[0] == pd.Timestamp(f"2024-07-02 00:00{offset}")


def test_a_column_of_zones_does_not_move_times_in_utc(read):
    assert read(hourly("time_utc,tz,MW", "PDT")).index[0] == pd.Timestamp("2024-07-02 00:00Z")


def test_a_zone_that_is_not_known_gives_a_warning(read):
    (warning,) = warnings_in(read(hourly("time,tz,MW", "XYZT"), timezone="UTC").attrs["notes"])
    assert "'XYZT'" in warning


def logged(name, misses):
    times = pd.date_range("2024-05-06 08:00", periods=len(misses), freq="15min")
    times += pd.to_timedelta(misses, "s")
    return [f"{name},kWh", *(f"{time},{50 + 3 * i}" for i, time in enumerate(times))]


@pytest.mark.parametrize("step", [None, "15min"])
@pytest.mark.parametrize("name", ["time", "interval end"])
def test_stamps_that_miss_the_clock_by_seconds(read, name, step):
    misses = np.random.default_rng(0).integers(-30, 30, 20)
    series = read(logged(name, misses), cumulative=True, step=step)
    assert series.tolist() == [3] * 19
    assert list(series.index) == list(pd.date_range("2024-05-06 08:00", periods=19, freq="15min"))


def test_stamps_that_miss_by_more_need_a_round_step(read):
    lines = logged("time", [0, -7, -14, -21, 200, 5])
    with pytest.raises(sg.InputError, match='step="15 min"'):
        read(lines)
    assert read(lines, step="15min").tolist() == [50, 53, 56, 59, 62, 65]


@pytest.mark.parametrize("hours", [range(1, 25), range(24), range(1, 24), range(1, 26)])
def test_a_column_for_each_hour_and_quarter(read, hours):
    names = [f"H{hour}Q{quarter}" for hour in hours for quarter in (1, 2, 3, 4)]
    values = [f"{i},25" for i in range(len(names))]
    lines = [";".join(["", *names]), ";".join(["Sold", *values[::-1]]), ";".join(["Paid", *values])]
    assert read(lines, "paid").tolist() == [i + 0.25 for i in range(len(names))]


@pytest.mark.parametrize("first", [0, 1])
def test_meter_records_are_refused_by_name(read, first):
    day = "300,20240708," + "1.5," * 48 + "A,,,,"
    lines = ["100,NEM12,202407100000,A,B", "200,1234567890,E1,1,E1,,M,kWh,30,", day, "900"]
    with pytest.raises(sg.InputError, match="NEM12"):
        read(lines[first:])
