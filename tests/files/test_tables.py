"""Workbooks, rows without data, normalised voltages, gaps in logs, and files of other formats."""

import gzip
import io
import zipfile
from datetime import datetime, time

import pytest
from numpy.testing import assert_allclose
from openpyxl import Workbook

from fieldkit.errors import InputError
from fieldkit.exchange.importing.formats import parse
from fieldkit.files import workbook
from fieldkit.files.archive import Archive
from fieldkit.files.measurements.currents import read_log_rows
from fieldkit.files.text import decode
from tests.files import samples

HEADER = ["picket", "time_ms", "voltage_mv"]


def content(data):
    return parse(data.encode() if isinstance(data, str) else data, "a").content


def book(**sheets):
    result = Workbook()
    result.remove(result.active)
    for title, rows in sheets.items():
        sheet = result.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return result


def saved(result, *replacement):
    """The workbook's bytes, with one optional replacement in its XML."""
    stream = io.BytesIO()
    result.save(stream)
    with zipfile.ZipFile(stream) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    return zipped(
        {n: xml.replace(*replacement) if replacement else xml for n, xml in parts.items()}
    )


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return stream.getvalue()


def test_a_workbook_is_read_from_the_sheet_that_holds_readings():
    rows = [["Day 1"], [], [*HEADER, "error, %"], [7, 1, 1.234, 0.05], [None, 2, "-0.5", 0.1]]
    result = book(Cover=[["crew", 1, 2]], Data=rows, Empty=[])
    result["Data"].merge_cells("A4:A5")
    for cell, style in (("A4", "000"), ("D4", "0%"), ("D5", "0.0%")):
        result["Data"][cell].number_format = style
    found = content(saved(result))
    (s,) = found.soundings
    assert s.name == "007"
    assert_allclose([s.times_s, s.voltage_v], [[1e-3, 2e-3], [1.234e-3, -5e-4]])
    assert_allclose(s.error_v, [6.17e-5, 5e-5])
    assert found.assumed == (
        'Only sheet "Data" was read. These sheets were not: "Cover".',
        "1 row was skipped (above the table), at line 1.",
    )


def test_a_log_in_a_workbook_is_imported_with_its_dates(fieldkit, tmp_path):
    rows = [[datetime(2024, 7, 31).date(), time(9, 0, second), 10, 9.5] for second in (0, 10)]
    data = saved(book(Log=[["date", "time_utc", "I1", "I2"], *rows]))
    assert content(data).times_s.tolist() == [1722416400, 1722416410]
    (tmp_path / "log.xlsx").write_bytes(data)
    told = fieldkit("import", tmp_path / "log.xlsx", "--into", tmp_path / "day.fks", "--json")
    assert told.json["records"] == 2


def test_a_formula_gives_its_saved_result_or_a_message():
    result = book(Data=[HEADER, ["P1", 1, "=B2*3"]])
    plain = saved(result)
    with zipfile.ZipFile(io.BytesIO(plain)) as archive:
        empty = archive.read("xl/worksheets/sheet1.xml").split(b"</f>")[1].split(b"</c>")[0]
    assert content(saved(result, empty, b"<v>3</v>")).soundings[0].voltage_v == [3e-3]
    for data in (plain, saved(result, empty, b"<v>0</v>")):
        with pytest.raises(InputError, match=r"cell C2 .* no saved result"):
            content(data)


def test_a_bad_workbook_is_refused(monkeypatch):
    result = book(Data=[HEADER, [], ["P1", 1, "#DIV/0!"]])
    for data, message in (
        (saved(result), "line 3: column"),
        (saved(result)[:-30], "damaged"),
        (saved(result, b"<sheetData>", b"<sheetData"), "workbook is damaged"),
        (saved(book(Data=[])), "workbook is empty"),
    ):
        with pytest.raises(InputError, match=message):
            content(data)
    monkeypatch.setattr(workbook, "CELL_LIMIT", 5)
    with pytest.raises(InputError, match="over 5 cells"):
        content(saved(result))


def test_the_limit_of_an_archive_covers_all_that_is_read():
    archive = Archive(zipped({"a": bytes(600), "b": bytes(600), "__MACOSX/a": b""}), "z", 1000)
    assert (archive.names, archive.read("a")) == (["a", "b"], bytes(600))
    with pytest.raises(InputError, match="the limit is"):
        archive.read("b")


@pytest.mark.parametrize(
    ("rows", "names", "note"),
    [
        ("Sum,1,1.5\nSum,2,0.5\nP2,1,1", ["Sum", "P2"], '"Sum" at line 2 was read as a name'),
        ("P2,1,1\nTotal,1,5\nTotal,2,6", ["P2", "Total"], '"Total" at line 3 was read as a name'),
        ("P2,1,1\nP2,2,0.5\nSum,3,1.5", ["P2"], "1 row was skipped (totals), at line 4"),
        ("P1,1,1\nSum,,1\nP2,1,2\nИтого,,3", ["P1", "P2"], "2 rows were skipped (totals)"),
        ("P2,1,1\nSum,1,1.0001", ["P2", "Sum"], '"Sum" at line 3 was read as a name'),
        ("P2,1,1\np2,2,1", ["P2", "p2"], '"P2" and "p2" were read as different pickets'),
        ("-,-,-\nP2,1,1", ["P2"], "1 row was skipped (units), at line 2"),
        ("# wet,\nP2,1,1", ["P2"], "1 row was skipped (comment), at line 2"),
        ("P2,1,1\npicket,time_ms,voltage_mv", ["P2"], "(repeated header), at line 3"),
    ],
)
def test_a_picket_may_be_named_sum_and_skipped_rows_are_counted(rows, names, note):
    found = content(f"{','.join(HEADER)}\n{rows}\n")
    assert [s.name for s in found.soundings] == names
    assert note in " ".join(found.assumed)


@pytest.mark.parametrize(
    ("text", "current_a", "volts"),
    [
        ("Пикет;Время, мкс;ЭДС, мкВ/А;Ток, А\nP1;100;1,5;40\nP1;200;0,5;", 40, [60e-6, 20e-6]),
        ("picket,time_us,E/I [mV/A]\nP1,100,1.5\nP1,200,0.5", 1, [1.5e-3, 0.5e-3]),
        ("picket,t,emf,i\n,us,uV/A,A\nP1,100,1.5,40\nP1,200,0.5,40", 40, [60e-6, 20e-6]),
        ("name,t us,emf nV/(A·m²),i,area\nP1,100,3,2,50\nP1,200,1,2,50", 2, [3e-7, 1e-7]),
    ],
)
def test_normalised_voltages_become_volts_as_measured(text, current_a, volts):
    (s,) = content(text).soundings
    assert s.current_a == current_a
    assert_allclose([s.times_s, s.voltage_v], [[1e-4, 2e-4], volts])


def test_errors_follow_their_own_unit():
    for heading, error_v in (("error uV/A", 8e-6), ("error uV", 2e-7), ("error %", 1.2e-7)):
        (s,) = content(f"picket,time_s,emf uV/A,{heading},current\nP1,0.001,1.5,0.2,40").soundings
        assert_allclose(s.error_v, [error_v])


LOG = """time,current_1,current_2,stabilised
UTC,mA,A,
2024-07-31 09:00:00,10000,10.1,yes
2024-07-31 09:00:10,10000,,no
2024-07-31 09:00:20,NaN,9.9,yes
,10000,10,yes
2024-07-31 09:00:30,9900,10,yes
"""


def test_a_log_keeps_its_complete_records_and_applies_its_row_of_units():
    log = content(LOG)
    assert log.times_s.tolist() == [1722416400, 1722416430]
    assert_allclose(log.currents_a, [[10, 10.1], [9.9, 10]])
    assert log.unstable.tolist() == [True, False]
    assert log.assumed == (
        "1 row was skipped (units), at line 2.",
        "1 row has no time and was left out, at line 6.",
        "2 records lack a current and were left out, the first at line 4.",
    )
    added = read_log_rows(decode(LOG.encode(), "a"), "a", skipped_lines=6, growing=True)
    assert_allclose(added.currents_a, [[9.9, 10]])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (LOG.replace("mA", "V"), 'line 2: column "current_1" cannot have the unit "V"'),
        (LOG.replace("current_1", "current_1_a"), 'cannot have the unit "mA"'),
        ("time,i1,i2\n2024-07-31 09:00:00,1,\n", "no row with a time and every current"),
        ("picket,time_s,emf V/A,error\nP1,1,1,1\n", "needs a unit"),
        ("picket,time_s,emf V/A,current\nP1,1,1,0\n", "line 2: .* above zero"),
        ("picket,time_s,voltage_v\nP1,1.5e-11,1\nP1,2e-11,1\n", "check the unit of time"),
        (samples.tsikl(first_mv=1).replace("0,4", "4e9"), "check the unit of time"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\x98\0", r"Excel 97-2003 .* save it as \.xlsx"),
        (zipped({"mimetype": "", "a": ""}), "a zip archive"),
        (gzip.compress(b"picket"), "gzip archive"),
        (b"%PDF-1.7\n\x98", "a PDF document"),
        (b"\x89PNG\r\n\x1a\n\0", "a picture"),
        (b"\x98\xe0\xe0\xee\x00\x01\x02\x00\x00\x07", "a binary file"),
        (b'<?xml version="1.0"?><gpx></gpx>', "map file belongs in the survey file"),
        (b"\0\0\x27\x0a\0\0\0\0", r"shapefile .* survey file: .*\[\[picket_file\]\]"),
        (zipped({"p.shp": "", "p.dbf": ""}), "map file belongs in the survey file"),
        (b'{"type": "FeatureCollection"}', "map file belongs in the survey file"),
    ],
    ids=range(17),
)
def test_a_refusal_names_its_cause(data, message):
    with pytest.raises(InputError, match=message):
        content(data)
