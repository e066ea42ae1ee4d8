"""What a file leaves open is refused with its place, and the named option settles it."""

import numpy as np
import pytest

from storagegym.readers.series.read import read_series
from storagegym.support import limits
from storagegym.support.errors import InputError


def hours(*rows):
    return "time;mw\n" + "".join(f"2023-05-17 {row}\n" for row in rows)


def write(tmp_path, content):
    path = tmp_path / "data.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


GAP = hours("00:00;1", "01:00;2", "03:00;6")
HOLE = hours("00:00;1", "01:00;n/a", "02:00;3")
TWICE = hours("00:00;1", "01:00;2", "01:00;4", "02:00;5")
DATES = "day,mw\n01/02/2023,1\n02/01/2023,2\n"
LONG = "time,area,mw\n" + "".join(f"2023-01-0{d},{a},{d}.5\n" for d in (1, 2) for a in "AB")


@pytest.mark.parametrize(
    ("text", "line", "option", "value", "expected"),
    [
        (GAP, 4, "missing", "interpolate", [1, 2, 4, 6]),
        (GAP, 4, "missing", "previous", [1, 2, 2, 6]),
        (GAP, 4, "missing", "drop", [1, 2, 6]),
        (HOLE, 3, "missing", 0, [1, 0, 3]),
        (HOLE, 3, "missing", "keep", [1, np.nan, 3]),
        (hours("00:00;", "01:00;2", "02:00;3"), 2, "missing", 7, [7, 2, 3]),
        ("mw\n1\n\n3\n", 3, "missing", "interpolate", [1, 2, 3]),
        (TWICE, 4, "duplicates", "first", [1, 2, 5]),
        (TWICE, 4, "duplicates", "last", [1, 4, 5]),
        (TWICE, 4, "duplicates", "mean", [1, 3, 5]),
        (TWICE, 4, "duplicates", "sum", [1, 6, 5]),
        (DATES, 2, "date_order", "dmy", [2, 1]),
        (DATES, 2, "date_order", "mdy", [1, 2]),
        (hours("00:00;987", "01:00;1.234"), 3, "decimal", ",", [987, 1234]),
        (hours("00:00;987", "01:00;1.234"), 3, "decimal", ".", [987, 1.234]),
        ("1,5\n2,5\n", 1, "decimal", ",", [1.5, 2.5]),
        (LONG, 3, "where", {"area": "B"}, [1.5, 2.5]),
        ("date,hour,mw\n2023-01-01,1,5\n2023-01-01,2,6\n", 2, "stamps", "end", [5, 6]),
        (hours("00:00;1", "01:00;2", "02:00;3", "03:07;4"), 5, "step", "1h", [1, 2, 3, 4]),
        ("date,mw\n2023w1,1\n2023w2,2\n", 2, "time", False, [1, 2]),
    ],
)
def test_the_named_option_settles_it(tmp_path, text, line, option, value, expected):
    path = write(tmp_path, text)
    with pytest.raises(InputError, match=rf"data\.csv, line {line}: .*{option}="):
        read_series(path)
    np.testing.assert_array_equal(read_series(path, **{option: value}), expected)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("time,mw\n", {}, "no rows of numbers"),
        ("<html>\n1</html>", {}, "HTML"),
        (b"\x1f\x8b\x08\0", {}, "compressed"),
        (b"PK\x03\x04 cut short", {}, "not a workbook"),
        (b"\xd0\xcf\x11\xe0 cut short", {}, "not a workbook"),
        (b"PAR1 cut short", {}, "Parquet"),
        (b"\x80\x04\x95\0\0\0\0\x01", {}, "not a text file"),
        (hours("00:00;x", "01:00;2", "02:00;3"), {}, "line 2: 'x'"),
        (hours("00:00;1.5", "01:00;2,5", "02:00;3.5"), {}, "line 3: '2,5'"),
        (hours("00:00;1", "01:00;1e999"), {}, "line 3: .*too large"),
        (hours("00:00;1", "01:61;2", "02:00;3"), {}, "line 3: .*not a date"),
        (hours("00:00;1", '01:00;"2', "02:00;3"), {}, "line 3: a quotation mark"),
        (GAP.replace("2023-05-17 01", "oops 01"), {}, "line 3: .*not a date"),
        (GAP.replace("05-17 01", "02-30 01"), {}, "line 3: .*not a valid date"),
        (GAP.replace(";", ",").replace(",2", ",2,5"), {}, "line 3: there are 3 fields"),
        (GAP.replace("2023-05-17 00:00", "oops"), {}, "line 2: 'oops'"),
        (GAP.replace("2023-05-17 03:00", "oops"), {}, "line 4: 'oops'"),
        ("mw\noops\n1\n2\n", {"column": "mw"}, "line 2: 'oops'"),
        ("a,b\n1,2\n", {}, "column= to one of 'a', 'b'"),
        ("a,a\n1,2\n", {"column": "a"}, "fits several columns"),
        ("hour,mw\n1,1\n2,1\n4,1\n", {}, "line 4: .*a gap"),
        (LONG, {"column": "mww"}, "Did you mean 'mw'"),
        (LONG, {"where": {"area": "C"}}, "The values are 'A', 'B'"),
        (b"\xd6l\n1\n", {"column": "Oil"}, "encoding="),
        (GAP, {"timezone": "Mars/Olympus"}, "timezone="),
        (GAP, {"missing": "guess"}, "missing= must be"),
        (GAP, {"step": 15}, "step= must be"),
        (GAP, {"where": "A"}, "where= must be"),
        (GAP, {"where": {"mw": []}}, "where= must be"),
        (GAP, {"skip_rows": [0]}, "skip_rows= must be"),
        (GAP, {"skip_rows": 9}, "is empty"),
        (GAP, {"header": 0}, "header= must be"),
        (GAP, {"start": "2023-01-01"}, "has its own dates"),
    ],
)
def test_refusals(tmp_path, content, options, message):
    with pytest.raises(InputError, match=rf"data\.csv.*{message}"):
        read_series(write(tmp_path, content), **options)


def test_one_refusal_names_every_option(tmp_path):
    stamps = ["01/02/2023 00:00", "01/02/2023 01:00", "01/02/2023 01:00", "01/02/2023 03:00"]
    rows = [f"{t};{area};1.25{i};7" for i, t in enumerate(stamps) for area in "AB"]
    path = write(tmp_path, "\n".join(["time;area;mw;mvar", *rows]))
    options = {"column": "mw", "decimal": ",", "date_order": "mdy", "where": {"area": "B"}}
    options |= {"duplicates": "last", "missing": "previous"}
    with pytest.raises(InputError) as refusal:
        read_series(path)
    for option, line in zip(options, str(refusal.value).splitlines(), strict=True):
        assert f"{option}=" in line
    assert read_series(path, **options).tolist() == [1250, 1252, 1252, 1253]


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_series(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="a folder"):
        read_series(tmp_path)


def test_limits(tmp_path, monkeypatch):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="bytes are more than the limit"):
        read_series(tmp_path / "huge.csv")
    stray = hours("00:00;1", "00:01;1", "00:02;1") + "2203-05-17 00:03;1\n"
    with pytest.raises(InputError, match=r"line 5: .* periods are more than the limit"):
        read_series(write(tmp_path, stray), missing=0)
    monkeypatch.setattr(limits, "MAX_PERIODS", 100)
    for rows in (101, 1000):
        with pytest.raises(InputError, match="more than the limit of 100"):
            read_series(write(tmp_path, "1\n" * rows))
    assert len(read_series(write(tmp_path, "1\n" * 100))) == 100
