"""Each way of saving a table gives the values of the clean one, or a refusal with the cause."""

import gzip
import hashlib
import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from orbitcal import InputError, limits
from orbitcal.mission import load_mission
from orbitcal.telemetry import read_telemetry
from orbitcal.telemetry.sources import Source
from orbitcal.telemetry.tables import read_columns
from orbitcal.telemetry.tables.reader import read_records
from tests.telemetry.flight import FIELDS, assert_holds, counts, mission, table

CLEAN = table()
CSV = CLEAN.to_csv(index=False, lineterminator="\n")
HEADER, *ROWS = CSV.splitlines()
NOTED = CLEAN.assign(note="22 °C, café").to_csv(index=False)


def lines(*rows):
    return "\n".join(rows) + "\n"


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(list(row))
    book.save(stream := io.BytesIO())
    return stream.getvalue()


NAMES, VALUES = list(CLEAN), CLEAN.to_numpy().tolist()
SAVED = {
    "csv": CSV,
    "tsv": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", "|"),
    "whitespace": CLEAN.to_string(index=False),
    "numpy header": "# " + CSV.replace(",", " "),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "no last line end": CSV.rstrip(),
    "byte-order mark": NOTED.encode("utf-8-sig"),
    "utf-16": NOTED.encode("utf-16"),
    "utf-16 without a mark": NOTED.encode("utf-16-be"),
    "windows code page": NOTED.encode("cp1252"),
    "dos code page": NOTED.encode("cp850"),
    "semicolons and decimal commas": CLEAN.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": CLEAN.to_csv(index=False, decimal=","),
    "every cell quoted": CLEAN.to_csv(index=False, quoting=1),
    "line break in a cell": CLEAN.assign(note="two\nlines").to_csv(index=False),
    "separator hint": "sep=,\n" + CSV,
    "title rows": lines("Pass 12, 5 March", "Rate,50", "", HEADER, *ROWS),
    "row of units": lines(HEADER, "s,uT,uT,uT,degC", *ROWS),
    "blank rows": lines("", HEADER, *ROWS[:9], "", ",,,,", *ROWS[9:], "", ""),
    "comments": lines("# exported", HEADER, *ROWS[:9], "# 1,2,3,4,5", *ROWS[9:]),
    "case and spaces in headers": lines(" TIME,Mag X , mag_Y,MagZ,Temp ", *ROWS),
    "spaces after commas": CSV.replace(",", ", "),
    "comma at each line end": CSV.replace("\n", ",\n"),
    "repeated header": lines(HEADER, *ROWS[:9], HEADER, *ROWS[9:]),
    "joined files with other column order": lines(HEADER, *ROWS[:9])
    + CLEAN.iloc[9:, ::-1].to_csv(index=False),
    "index column": CLEAN.to_csv(),
    "typographic minus": CSV.replace("-", "−"),
    "newest first": lines(HEADER, *ROWS[::-1]),
    "gzip": gzip.compress(CSV.encode()),
    "parquet": CLEAN.to_parquet(),
    "xlsx": workbook([NAMES, *VALUES]),
    "xlsx with title and blank rows": workbook([["Pass 12"], [], NAMES, [], *VALUES]),
    "xlsx with numbers as text": workbook([NAMES, *(row.split(",") for row in ROWS)]),
    "sheets that carry on": workbook([NAMES, *VALUES[:9]], [], VALUES[9:30], VALUES[30:]),
    "sheets with headers": workbook([["Read me"]], [NAMES, *VALUES[:9]], [NAMES, *VALUES[9:]]),
}


@pytest.fixture
def save(tmp_path):
    def write(content):
        path = tmp_path / "pass.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize("way", SAVED)
def test_saved_as(way, save):
    dataset = read_telemetry(mission(), save(SAVED[way]))
    assert_holds(dataset, CLEAN)
    assert counts(dataset) == {"used": len(CLEAN)}


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_64BIT"])
def test_netcdf(form, tmp_path):
    stamps = pd.to_datetime(CLEAN["time"], unit="s")
    CLEAN.assign(time=stamps).set_index("time").to_xarray().to_netcdf(tmp_path / "a", format=form)
    assert_holds(read_telemetry(mission(), tmp_path / "a"), CLEAN)


def test_tables_in_memory_and_files_mix(save):
    indexed = CLEAN[10:20].set_index("time")
    inputs = [CLEAN[:10], indexed.to_xarray(), save(lines(HEADER, *ROWS[20:]))]
    assert_holds(read_telemetry(mission(), inputs), CLEAN)


def test_vector_variable():
    dataset = xr.Dataset(
        {"b": (("time", "axis"), CLEAN[FIELDS]), "temp": ("time", CLEAN["temp"])},
        {"time": CLEAN["time"].to_numpy()},
    )
    sensors = {"mag": {"fields": ["b[0]", "b[1]", "b[2]"], "unit": "uT"}}
    assert_holds(read_telemetry(mission(sensors=sensors), dataset), CLEAN)


def test_inputs_are_recorded(save):
    inputs = json.loads(read_telemetry(mission(), save(CSV)).attrs["inputs"])
    assert inputs == [{"name": "pass.dat", "sha256": hashlib.sha256(CSV.encode()).hexdigest()}]


@pytest.mark.parametrize("word", ["", " ", "NaN", "#N/A", "null", "-", "ERR", "inf"])
def test_empty_cells(word, save):
    gaps = CLEAN.copy()
    gaps.loc[[0, 7], "mag_y"] = gaps.loc[3, "temp"] = np.nan
    dataset = read_telemetry(mission(), save(gaps.to_csv(index=False, na_rep=word)))
    assert_holds(dataset, gaps)
    assert np.flatnonzero(dataset["flag"]).tolist() == [0, 7]


def test_damaged_rows_are_counted_and_shift_no_column(save):
    damage = [ROWS[9].replace(",", ",7,", 1), "link,lost,link,lost,again", ROWS[10][:20]]
    dataset = read_telemetry(mission(), save(lines(HEADER, *ROWS[:9], *damage, *ROWS[11:])))
    assert_holds(dataset, CLEAN.drop([9, 10]))
    assert counts(dataset) == {"used": 38, "ragged_row": 2, "text_row": 1}


def test_a_long_log_with_restarts_and_cut_lines(save):
    long = table(30_000)
    header, *rows = long.to_csv(index=False).splitlines()
    text = lines(header, *rows[:20_000], rows[20_000][:14], "", header, *rows[20_001:])
    dataset = read_telemetry(mission(), save(text + rows[0][:9]))
    assert_holds(dataset, long.drop(20_000))
    assert counts(dataset) == {"used": 29_999, "ragged_row": 2}


@pytest.mark.parametrize(
    "text",
    [
        "a;b\n1.234,5;2.345\n-0,5;7\n",
        "a\tb\n1234,5\t2.345\n-0,5\t7\n",
        'a,b\n"1,234.5","2,345"\n-0.5,7\n',
        "a;b\n1 234,5;2 345\n-0,5;\N{FULLWIDTH DIGIT SEVEN}\n",
    ],
)
def test_thousands_separators(text, save):
    assert read_columns(save(text), ["a", "b"]).tolist() == [[1234.5, 2345], [-0.5, 7]]


def test_columns_by_number_or_name(save):
    expected = CLEAN[["mag_z", "mag_x"]]
    np.testing.assert_array_equal(read_columns(save(lines(*ROWS)), [4, "2"]), expected)
    titled = save(lines("Fs,50.00", HEADER, *ROWS))
    np.testing.assert_array_equal(read_columns(titled, [4, 2]), expected)
    np.testing.assert_array_equal(read_columns(titled, ["MAG_Z", 2]), expected)


REFUSED = {
    "empty": ("", "the file is empty"),
    "header alone": (lines(HEADER), "no rows"),
    "misspelt column": (CSV.replace("mag_y", "magn_y"), "no column 'mag_y'. Did you mean 'magn_y'"),
    "no header": (lines(*ROWS), "no header"),
    "two columns of one name": (
        lines(HEADER + ",temp", *(row + ",1" for row in ROWS)),
        "columns 5 and 6 are both named 'temp'",
    ),
    "bare decimal commas": (CSV.replace(".", ","), "line 2: 9 cells, but the header has 5"),
    "comma either way": (
        CLEAN.round().astype(int).assign(mag_x="1,234").to_csv(index=False),
        "line 2: .* decimals or thousands",
    ),
    "units in cells": (lines(HEADER, *(row + " C" for row in ROWS)), "line 2: .* not a number"),
    "binary": (bytes(range(256)) * 9, "not a table"),
    "xls": (b"\xd0\xcf\x11\xe0" + bytes(99), "xls workbook"),
    "cut workbook": (SAVED["xlsx"][:999], "cut short"),
    "empty workbook": (workbook([]), "no sheet holds rows"),
    "cut parquet": (SAVED["parquet"][:999], "Parquet"),
    "cut netcdf": (b"\x89HDF\r\n\x1a\n" + bytes(99), "netCDF"),
    "long line": (CSV + "1" * (limits.MAX_LINE_BYTES + 1), "line 42: longer than the limit"),
    "many columns": (lines(HEADER + ",a" * limits.MAX_TABLE_COLUMNS, *ROWS), "16,384 columns"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refused(case, save):
    content, cause = REFUSED[case]
    with pytest.raises(InputError, match=f"^pass.dat.*{cause}"):
        read_telemetry(mission(), save(content))


@pytest.mark.parametrize("way", ["parquet", "xlsx"])
def test_unpacked_size_is_limited(way, save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_DECOMPRESSED_BYTES", 1000)
    with pytest.raises(InputError, match=r"more than .*1000 bytes"):
        read_telemetry(mission(), save(SAVED[way]))


def test_an_array_is_no_input():
    with pytest.raises(InputError, match="Give a path, DataFrame or Dataset"):
        read_telemetry(mission(), np.zeros((9, 3)))


@given(row=st.integers(0, len(ROWS) - 1), junk=st.binary(max_size=30), cut=st.integers(0, 30))
def test_damage_costs_only_its_row(row, junk, cut):
    rows = [line.encode() for line in ROWS]
    rows[row] = rows[row][:cut] + junk
    records = read_records(Source("a", b"\n".join([HEADER.encode(), *rows])), mission())
    read = set(zip(records.time_unix_s, records.values["mag_z"], strict=True))
    assert read >= set(CLEAN.drop(row)[["time", "mag_z"]].itertuples(index=False, name=None))


def test_suchai3_workbooks(real_data):
    path = real_data("flight/suchai3/gyros-S3-040923.xlsx")
    dataset = read_telemetry(load_mission("suchai3"), path)
    sheets = pd.read_excel(path, sheet_name=None, header=None).values()
    rows = np.concatenate([sheet.dropna(how="all").to_numpy() for sheet in sheets if len(sheet)])
    distinct = np.unique(rows[1:, [1, 5, 6, 7]].astype(float), axis=0)
    assert counts(dataset) == {"used": len(distinct), "repeat": len(rows) - 1 - len(distinct)}
    np.testing.assert_allclose(dataset["b_raw"].sum(("time", "sensor")), 100 * distinct.sum(0)[1:])
    assert not dataset["flag"].any()


def test_bench_log_with_title_lines(real_data):
    path = real_data("ground/qmc5883l/filtered_raw_data.csv")
    expected = np.loadtxt(path, delimiter=",", skiprows=3)
    np.testing.assert_array_equal(read_columns(path, [1, 2, 3]), expected)
