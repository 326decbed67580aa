from datetime import UTC, datetime

import pytest

from fieldkit.errors import InputError
from fieldkit.files.numbers import parse_degrees, parse_moment, parse_number
from fieldkit.files.outputs import check_output
from fieldkit.files.text import decode, read_bytes, safe_name, write_bytes

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1251", "cp866"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize(
    "text", ["Пикет;Восток\n", "ПК1 5\n", "П1;3\n", "луч 1\n", "55°43'36\"\n", "№ 12\n", "пк 7\n"]
)
def test_short_russian_text_is_decoded_from_every_encoding(text, encoding):
    assert decode(text.replace("\n", "\r\n").encode(encoding), "a").text == text


def test_western_names_and_a_stray_byte_are_not_taken_for_russian():
    assert decode("Tláhuac, Søby".encode("cp1252"), "a").text == "Tláhuac, Søby"
    with pytest.raises(InputError, match="a, line 2"):
        decode("Пикет\n".encode() + b"\xeb", "a")


def test_a_guessed_code_page_is_told_and_can_be_overridden():
    assert "cp866" in decode("Пикет".encode("cp866"), "a").assumed[0]
    chosen = decode("Пикет".encode("koi8-r"), "a", "koi8-r")
    assert (chosen.text, chosen.assumed) == ("Пикет", ())
    with pytest.raises(InputError, match="no encoding klingon"):
        decode(b"a", "a", "klingon")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,5", 1.5),
        ("−2.5E-03", -0.0025),
        ("1,5Е+02", 150),
        ("1.5D-1", 0.15),
        ("6\xa0123\xa0456,7", 6123456.7),
        ("1,234.5", 1234.5),
        ("1.234.567", 1234567),
        *((text, None) for text in ("", "nan", "1e999", "1_0", "1.2.3", "12 34", "5 m")),
    ],
)
def test_numbers(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    "text",
    [
        "55°43'36.1\"",
        "55° 43′ 36,1″ с.ш.",
        "N55 43.601667",
        "55:43:36.1N",
        "55°43'36.1''",
        "55.726694",
    ],
)
def test_degrees_minutes_and_seconds(text):
    assert parse_degrees(text) == pytest.approx(55 + 43 / 60 + 36.1 / 3600, abs=1e-6)


def test_the_sign_of_an_angle_covers_its_minutes():
    assert parse_degrees("-0°30'") == parse_degrees("0°30' з.д.") == -0.5
    assert parse_degrees("55°61'") is parse_degrees("55.5°30'") is None


def test_dates():
    moment = datetime(2024, 7, 31, 12)
    for text in (
        "2024-07-31T12:00",
        "31.07.2024 12:00:00",
        "31.07.24 12:00",
        "45504,5",
        "7/31/2024 12:00",
    ):
        assert parse_moment(text) == moment
    assert parse_moment("1722427200") == moment.replace(tzinfo=UTC)
    assert parse_moment("01/02/2024 12:00") is None


def test_unreadable_files_are_refused_by_name(tmp_path):
    (tmp_path / "big").write_bytes(bytes(2000))
    for name, cause in (("none", "no such file"), ("", "folder"), ("big", "the limit is")):
        with pytest.raises(InputError, match=cause):
            read_bytes(tmp_path / name, limit_bytes=1000)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "new" / "out.csv"
    write_bytes(path, b"old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(InputError, match="No space"):
        write_bytes(path, b"new")
    assert [file.read_bytes() for file in path.parent.iterdir()] == [b"old"]


def test_an_input_is_recognised_under_another_path(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "a.toml").touch()
    with pytest.raises(InputError, match="is an input"):
        check_output(tmp_path / "in" / ".." / "a.toml", [tmp_path / "a.toml"])


def test_names_stay_inside_their_folder_on_every_system():
    assert [safe_name(n) for n in ("../a:b", "CON", "ПК 1", "..")] == ["_a_b", "_CON", "ПК_1", "_"]
