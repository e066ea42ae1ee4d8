"""Headings, tables and times that are easy to misread, against the values that each test writes."""

import numpy as np
import pandas as pd
import pytest

import storagegym as sg
from storagegym.readers.remarks import warnings_in


@pytest.fixture
def read(tmp_path):
    def read(lines, *args, **options):
        text = lines if isinstance(lines, str) else "\n".join(lines) + "\n"
        (tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return sg.read_series(tmp_path / "data.csv", *args, **options)

    return read


def rows(times, form="%Y-%m-%d %H:%M"):
    return [f"{time.strftime(form)},{i}" for i, time in enumerate(times)]


MAST = ["7.5,181,8.25,185", "6,190,7.5,193", "5.25,200,6,199"]


@pytest.mark.parametrize("units", [[], ["m/s,deg,m/s,deg"]])
def test_a_row_of_heights_belongs_to_the_header(read, units):
    lines = ["Wind,Bearing,Wind,Bearing", *units, "60,60,120,120", *MAST]
    assert read(lines, 1).tolist() == [7.5, 6, 5.25]
    assert read(lines, "wind 120").tolist() == [8.25, 7.5, 6]
    assert read([f"{line},ok" for line in lines] + ["# end"], 1).tolist() == [7.5, 6, 5.25]


@pytest.mark.parametrize("header", [["a,b,c,d"], ["a,b,c,d", "%,%,%,%"]])
def test_a_first_row_of_equal_values_is_data(read, header):
    assert read([*header, "100,100,100,100", *MAST], "a").tolist() == [100, 7.5, 6, 5.25]


@pytest.mark.parametrize("column", ["Irradiance", 5, None])
def test_details_that_are_wider_than_the_table(read, column):
    details = ["Site,Lat,Lon,Height,Time Zone,Model,Source,Owner", "Hill,48.2,16.4,310,+2,v3,sat,x"]
    data = [f"2022,8,9,{h},{h * 10},,," for h in (0, 1, 2)]
    series = read([*details, "Year,Month,Day,Hour,Irradiance,,,", *data], column)
    assert series.tolist() == [0, 10, 20]
    assert series.index[0] == pd.Timestamp("2022-08-08 22:00Z")


def test_details_do_not_rename_columns_that_share_a_name(read):
    lines = ["Customer,Mill,,", "time,Energy,Unit,Energy", "2024-02-20 00:00,4,kWh,1.5"]
    with pytest.raises(sg.InputError, match=r"fits several columns: 2 .* and 4 "):
        read(lines, "energy")
    assert read([",North,,South", *lines[1:]], "south energy").tolist() == [1.5]


def test_titles_much_narrower_than_the_rows_are_no_header(read):
    lines = ["PLACE,Nowhere,3.5", "PERIODS,1,All", *(f"1999,7,4,{h},60,?,{h}.5,0" for h in (3, 4))]
    assert read(lines, 7).tolist() == [3.5, 4.5]
    assert read(lines, 7, time=[1, 2, 3, 4, 5]).index[0] == pd.Timestamp("1999-07-04 02:00")


def test_the_plain_ways_out(read):
    buses = ["101,102", "5,6.5", "7,8.5"]
    assert read(buses, "102", header=True).tolist() == [6.5, 8.5]
    assert read(["made,2020", *buses], "102", header=True, skip_rows=1).tolist() == [6.5, 8.5]
    assert read(buses, 2, skip_rows=[1, "3-"]).tolist() == [6.5]
    assert read(['a "title'] * 500 + ["mw", "1", "2"], skip_rows=500).tolist() == [1, 2]
    assert read(["mw", "1", "x", "y", "2"], skip_rows=["3-4"]).tolist() == [1, 2]
    unread = ["start,on,4", "2024-02-20,on,5", "2024-02-21,on,6"]
    assert read(unread, 3, time=False).tolist() == [5, 6]
    assert read(unread, 3, time=False, header=False).tolist() == [4, 5, 6]


def two_tables(first, second):
    one = ["Hour,Hydro,Wind", *(f"{h + 1},9,{h}" for h in range(first))]
    return [*one, "", "Imports", "Hour,Tie", *(f"{h + 1},{50 + h}" for h in range(second))]


@pytest.mark.parametrize(("first", "second"), [(24, 24), (4, 24), (24, 4)])
def test_the_column_chooses_among_tables(read, first, second):
    assert read(two_tables(first, second), "wind").tolist() == list(range(first))
    assert read(two_tables(first, second), "tie").tolist() == list(range(50, 50 + second))


def test_no_table_is_chosen_in_silence(read):
    lines = two_tables(24, 4)
    with pytest.raises(sg.InputError, match=r'line 27: another table.*=26 .*\["27-"\]'):
        read(lines, 2)
    assert read(lines, 2, skip_rows=26).tolist() == [50, 51, 52, 53]
    assert read(lines, 2, skip_rows=["27-"]).tolist() == [9] * 24
    assert "Another table" in warnings_in(read(two_tables(12, 24), 2).attrs["notes"])[0]
    hours = rows(pd.date_range("2024-02-20", periods=6, freq="h"))
    with pytest.raises(sg.InputError, match="another table"):
        read(["time,mw", *hours[:3], "", "meter,offline", *hours[3:]], "mw")


@pytest.mark.parametrize(
    "names",
    [
        [f"{q / 4:g}" for q in range(96)],
        [f"{q / 2:.1f}".replace(".", ",") for q in range(1, 49)],
        [str(minute) for minute in range(0, 1440, 30)],
    ],
    ids=["hours", "ending hours", "minutes"],
)
def test_columns_named_by_hours_or_minutes(read, names):
    size = len(names)
    days = [f"2024-02-2{d};" + ";".join(str(d * size + i) for i in range(size)) for d in (0, 1)]
    series = read(["day;" + ";".join(names), *days])
    assert series.tolist() == list(range(2 * size))
    assert list(series.index) == list(pd.date_range("2024-02-20", "2024-02-22", 2 * size + 1)[:-1])


@pytest.mark.parametrize(
    ("corner", "hours"),
    [("", range(1, 25)), ("Hour", range(24)), ("", [f"{h:02}:00" for h in range(24)])],
)
def test_a_row_for_each_series(read, corner, hours):
    lines = [",".join(map(str, [corner, *hours]))]
    lines += [
        f"{n} (MW)," + ",".join(str(k + h / 2) for h in range(24)) for k, n in enumerate("ABC")
    ]
    for k, name in enumerate("abc"):
        assert read(lines, name).tolist() == [k + h / 2 for h in range(24)]
    with pytest.raises(sg.InputError, match=r"column= to one of 'A \(MW\)'"):
        read(lines, "D")


@pytest.mark.parametrize(("first", "count"), [(1, 48), (0, 96)])
def test_periods_are_told_by_their_count_under_any_name(read, first, count):
    days = [f"2024-02-2{d},{n + first},{d * count + n}.5" for d in (0, 1) for n in range(count)]
    series = read(["päivä,jakso,hinta", *days])
    assert series.tolist() == [n + 0.5 for n in range(2 * count)]
    assert series.index[count + 1] == pd.Timestamp("2024-02-21") + pd.Timedelta(days=1) / count
    with pytest.raises(sg.InputError, match="where="):
        read(["date,bus,mw", *days], "mw")


@pytest.mark.parametrize(("step", "late"), [("1h", "30min"), ("1h", "11min"), ("15min", "450s")])
def test_stamps_within_their_periods(read, step, late):
    starts = pd.date_range("2024-02-20", periods=9, freq=step)
    lines = rows(starts + pd.Timedelta(late), "%Y-%m-%d %H:%M:%S")
    assert list(read(["time,mw", *lines]).index) == list(starts)
    for series in (read(["time,mw", *lines], stamps="start"), read(["start,mw", *lines])):
        assert series.index[0] == starts[0] + pd.Timedelta(late)


def test_a_zone_half_an_hour_off_keeps_its_hours(read):
    hours = pd.date_range("2024-02-20", periods=5, freq="h", tz="Asia/Kolkata")
    lines = ["time (UTC),mw", *rows(hours.tz_convert("UTC"))]
    assert list(read(lines, timezone="Asia/Kolkata").index) == list(hours)


@pytest.mark.parametrize("ending", [False, True])
@pytest.mark.parametrize(("year", "february"), [(2011, 1996), (2012, 2008)])
def test_a_typical_year(read, ending, year, february):
    starts = pd.date_range(f"{year}", f"{year + 1}", freq="6h", inclusive="left")
    years = [year, february, 2003, 2003, 1991, 2015, 1987, 2001, 2019, 1994, 2006, 1999]
    stamps = [t.replace(year=years[t.month - 1]) + pd.Timedelta(hours=6 * ending) for t in starts]
    lines = ["end,mw" if ending else "time,mw", *rows(stamps)]
    assert read(lines, missing=0).to_dict() == {time: i for i, time in enumerate(starts)}


def test_true_years_are_kept(read):
    days = pd.date_range("2022-03-01", "2023-02-28")
    by_month = sorted(rows(days), key=lambda row: row[5:])
    assert list(read(["day,mw", *by_month]).index) == list(days)
    apart = rows([*days[:20], *days[300:320]])
    with pytest.raises(sg.InputError, match=r"Gaps are 88% of the time.*time=false") as refusal:
        read(["day,mw", *apart])
    assert "missing=" not in str(refusal.value)


def test_a_row_without_a_date(read):
    lines = ["area,time,mw", "A,2024-02-20 00:00,1", "A,,0", "A,2024-02-20 01:00,2"]
    with pytest.raises(sg.InputError, match=r'line 3: the row has no date. Set missing="drop"'):
        read(lines)
    assert read(lines, missing="drop").tolist() == [1, 2]


def test_a_date_only_in_the_first_row_of_its_day(read):
    lines = [
        f"{'' if h else f'2024-02-2{d}'},{h}:00,{24 * d + h}" for d in (0, 1) for h in range(24)
    ]
    series = read(["date,time,mw", *lines], missing="drop")
    assert series.to_dict() == dict(
        zip(pd.date_range("2024-02-20", periods=48, freq="h"), range(48), strict=True)
    )


def test_labels_that_take_turns(read):
    rates = ["low", "low", "high"]
    lines = [
        f"2024-02-20 0{h}:00,{w} {rates[h]},{v}"
        for h in range(3)
        for w, v in (("in", h), ("out", 9))
    ]
    lines = ["time,register,kwh", lines[0].replace("in low", "in\xa0low"), *lines[1:]]
    assert read(lines, where={"register": ["in low", "IN HIGH"]}).tolist() == [0, 1, 2]
    with pytest.raises(sg.InputError, match="no row has register = 'in hihg'"):
        read(lines, where={"register": ["in low", "in hihg"]})


@pytest.mark.parametrize(
    ("name", "readings", "missing", "expected"),
    [
        ("time", [70.5, 71, 73, 73.25], None, [0.5, 2, 0.25]),
        ("end", [70.5, 71, 73, 73.25], None, [0.5, 2, 0.25]),
        ("time", [70, "", 73, 74], "interpolate", [1.5, 1.5, 1]),
        ("time", [70, 71, "", 74, 76], 0, [1, 0, 0, 2]),
        ("time", [998, 999, 1, 4], "interpolate", [1, 2, 3]),
    ],
)
def test_a_running_total(read, name, readings, missing, expected):
    lines = [f"{name},kwh", *(f"2024-02-20 0{4 + h}:00,{x}" for h, x in enumerate(readings))]
    series = read(lines, cumulative=True, missing=missing)
    np.testing.assert_array_equal(series, expected)
    assert series.index[0] == pd.Timestamp("2024-02-20 04:00")


def test_a_running_total_that_falls_is_refused(read):
    with pytest.raises(sg.InputError, match=r"falls from 999 to 1 .*missing="):
        read(["kwh", "998", "999", "1"], cumulative=True)


@pytest.mark.parametrize(("holes", "missing", "warned"), [(5, 0, 0), (6, 0, 1), (30, "drop", 0)])
def test_much_filling_is_a_warning(read, holes, missing, warned):
    series = read(["mw", "1", *["-"] * holes, *["1"] * (99 - holes)], missing=missing)
    assert warnings_in(series.attrs["notes"]) == ["Filling gaps made up 6% of the values."] * warned
