"""Layouts, numbers, encodings and formats that must read to known values."""

import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest

from storagegym.readers.series.read import read_series
from storagegym.support.text import decode

TIMES = pd.date_range("2023-05-17 06:00", periods=3, freq="h")
VALUES = [1234.5, -2.25, 30.0]
PLAIN = "time,price\n2023-05-17 06:00,1234.5\n2023-05-17 07:00,-2.25\n2023-05-17 08:00,30\n"
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, *args, **options):
    path = tmp_path / "data.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_series(path, *args, **options)


def check(series):
    assert series.tolist() == VALUES
    assert list(series.index) == list(TIMES)
    assert series.dtype == float


FORMS = {
    "plain": PLAIN,
    "semicolons": GERMAN,
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", " | "),
    "spaces": "date  time  price\n" + PLAIN.split("\n", 1)[1].replace(",", "   "),
    "declared separator": "sep=;\n" + GERMAN,
    "padded fields": PLAIN.replace(",", "\0,"),
    "old line ends": PLAIN.replace("\n", "\r"),
    "blank rows": PLAIN.replace("\n", "\n\n,\n"),
    "trailing separators": GERMAN.replace("\n", ";;\n"),
    "titles": 'Prices, "final"\nMade,2024-01-05\nRows,3\nSite,7\nDepth,9\n\n' + PLAIN,
    "dated title": "2024-01-05\n" + PLAIN,
    "comments": '# a "note\n' + PLAIN.replace("-2.25\n", "-2.25\n# later, 5\n"),
    "commented header": "# " + PLAIN,
    "units": PLAIN.replace("price\n", "price\n,EUR/MWh\n"),
    "unit in the name": PLAIN.replace("price", " PRICE (EUR/MWh) "),
    "footer": PLAIN + "\nTotal,1262.25\nprice: euros for a MWh\n",
    "joined files": PLAIN.replace("-2.25\n", "-2.25\ntime,price\n"),
    "thousands commas": PLAIN.replace("1234.5", '"$1,234.50"').replace("-2.25", "($2.25)"),
    "thousands points": GERMAN.replace("1234", "1.234").replace("-2,25", "2,25-"),
    "thousands spaces": GERMAN.replace("1234", "1\u202f234").replace("-2,", "−2,"),
    "apostrophes": PLAIN.replace("1234", "1'234").replace(",30", ",3.0E+1"),
    "stored index": ",time,price\n0,2023-05-17 06:00,1234.5\n1,2023-05-17 07:00,-2.25\n"
    "2,2023-05-17 08:00,30\n",
}


@pytest.mark.parametrize("column", ["price", None])
@pytest.mark.parametrize("form", FORMS)
def test_layouts_and_numbers(tmp_path, form, column):
    check(read(tmp_path, FORMS[form], column))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_encodings(tmp_path, encoding):
    check(read(tmp_path, GERMAN.replace("price", "Größe").encode(encoding), "größe"))


@pytest.mark.parametrize(("name", "page"), [("Цена", "cp1251"), ("価格", "cp932")])
def test_the_name_asked_for_settles_the_code_page(tmp_path, name, page):
    data = PLAIN.replace("price", name).encode(page)
    assert read(tmp_path, data, name).name == name
    assert decode(data, "file").assumed


@pytest.mark.parametrize(
    "form",
    [
        *("%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d/%m/%y %H.%M", "%Y%m%d:%H%M", "%Y%m%d%H"),
        *("%Y-%m-%dT%H", "%d-%b-%Y %H:%M", '"%a, %B %d, %Y %I %p"', "%d. Mai %Y %H:%M"),
        *("%Y/%m/%d %H:%M:%S.000", "%Y年%m月%d日 %H:%M"),
    ],
)
def test_stamps(tmp_path, form):
    rows = [f"{time.strftime(form)},{value}\n" for time, value in zip(TIMES, VALUES, strict=True)]
    check(read(tmp_path, "time,price\n" + "".join(rows)))


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Date;Time", "17.05.2023;{h}:00"),
        ("Data;Zeit", "20230517;0{h}.00"),
        ("Date;To;From", "17.05.2023;{e}:00;{h}:00"),
        ("Date;Hours", "17.05.2023;0{h}-0{e}"),
        ("Date;Hours", "17.05.2023;0{h}:00-0{e}:00"),
        ("Date;Hours", "17.05.2023;0{h}\xa0-\xa00{e}"),
        ("Date;Hour Ending", "2023-05-17 00:00:00;{e}"),
        ("Date;HE", "20230517;HE {e}"),
        ("Interval", "2023-05-17 0{h}:00-0{e}:00"),
        ("IntervalEnd", "2023-05-17 0{e}:00"),
        ("Published time;Start", "2023-06-01 0{h}:13;2023-05-17 0{h}:00"),
        ("Year;Month;Day;Hour;Minute", "2023;5;17;{h};0"),
        ("Date", "{serial:.5f}"),
    ],
)
def test_time_in_several_columns_and_intervals(tmp_path, header, form):
    rows = [
        f"{form.format(h=h, e=h + 1, serial=45063 + h / 24)};{value}\n"
        for h, value in enumerate(VALUES, 6)
    ]
    check(read(tmp_path, f"{header};price\n" + "".join(rows)))


@pytest.mark.parametrize("scale", [1, 1000])
def test_unix_time(tmp_path, scale):
    rows = [f"{int(t.timestamp()) * scale},{v}\n" for t, v in zip(TIMES, VALUES, strict=True)]
    check(read(tmp_path, "timestamp,price\n" + "".join(rows)).tz_convert(None))


def test_time_in_unnamed_columns(tmp_path):
    text = "PRICES;\n" + "".join(f"2023;05;17;{h + 1};{h}.5;\n" for h in range(24)) + "*\n"
    series = read(tmp_path, text, 5, time=[1, 2, 3, 4])
    assert series.to_dict() == {pd.Timestamp(2023, 5, 17, h): h + 0.5 for h in range(24)}


def test_shuffled_long_table(tmp_path):
    times = pd.date_range("2023-01-01", periods=30, freq="15min")
    rows = [
        f"{t},{node},Zone {node},{node * 100 + i}" for i, t in enumerate(times) for node in (1, 2)
    ]
    np.random.default_rng(0).shuffle(rows)
    for where in ({"node": 2}, {" NAME": "zone 2"}):
        series = read(tmp_path, "\n".join(["time,node,name,mw", *rows]), "mw", where)
        assert series.tolist() == list(range(200, 230))
        assert list(series.index) == list(times)
        assert "Sorted the rows by time." in series.attrs["notes"]


@pytest.mark.parametrize(
    "names",
    [
        [f"HE {h + 1}" for h in range(24)],
        [str(h + 1) for h in range(24)],
        [f"{(h + 1) // 2:02}:{(h + 1) % 2 * 30:02}" for h in range(47)] + ["00:00"],
    ],
)
def test_a_row_for_each_day(tmp_path, names):
    size = len(names)
    rows = [f"2023-01-0{d + 1}," + ",".join(str(d * size + h) for h in range(size)) for d in (0, 1)]
    series = read(tmp_path, "\n".join(["date," + ",".join(names), *rows]))
    assert series.tolist() == list(range(2 * size))
    assert list(series.index) == list(pd.date_range("2023", "2023-01-03", 2 * size + 1)[:-1])


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n2\n3\n",
        "mw\n1,5\n2\n3\n\n",
        "hour,mw\n2,2\n1,1.5\n3,3\n",
        "t,mw\n0:00,1.5\n1:00,2\n2:00,3",
    ],
)
def test_values_without_dates(tmp_path, text):
    assert read(tmp_path, text).to_dict() == {0: 1.5, 1: 2, 2: 3}
    dated = read(tmp_path, text, start="2023-05-17 06:00", step="1h")
    assert list(dated.index) == list(TIMES)


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these prices"])
    sheet = book.create_sheet("Data")
    for row in (["Prices"], [], [None, "Day", "Time", "Price"]):
        sheet.append(row)
    for hour, value in enumerate(VALUES, 6):
        sheet.append([None, dt.date(2023, 5, 17), dt.time(hour), value])
    book.save(tmp_path / "one.xlsx")
    check(read_series(tmp_path / "one.xlsx", "price"))
    book.copy_worksheet(sheet)["D5"] = "oops"
    book.save(tmp_path / "two.xlsx")
    check(read_series(tmp_path / "two.xlsx", sheet="data"))
    with pytest.raises(ValueError, match="sheet="):
        read_series(tmp_path / "two.xlsx")
    with pytest.raises(ValueError, match="'Data Copy', row 5: 'oops'"):
        read_series(tmp_path / "two.xlsx", sheet="Data Copy")


@pytest.mark.parametrize("zone", [None, "Europe/Oslo"])
def test_parquet(tmp_path, zone):
    index = pd.date_range("2023-10-28", periods=72, freq="h", tz=zone)
    frame = pd.DataFrame({"mw": np.random.default_rng(1).normal(size=72), "site": "a"}, index)
    frame.astype({"site": "category"}).to_parquet(tmp_path / "data.parquet")
    series = read_series(tmp_path / "data.parquet", where={"site": "a"})
    assert series.to_dict() == frame["mw"].to_dict()
    assert str(series.index.tz) == str(zone)


def test_a_unit_in_fullwidth_brackets_may_be_left_out(tmp_path):
    (tmp_path / "a.csv").write_text("price （EUR）,load\n1,2\n3,4\n", encoding="utf-8")
    assert read_series(tmp_path / "a.csv", "price").tolist() == [1, 3]
