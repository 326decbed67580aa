"""The Windows calls, against a stand-in for the system library. File reads use the real one."""

import hashlib
import io
from unittest.mock import Mock

import pytest
from rich.segment import Segment

from fieldkit import windows
from fieldkit.cli import output
from fieldkit.ui.app import FieldkitApp
from fieldkit.ui.start import start_workspace
from tests.acquire.rig import Rig


@pytest.fixture
def system(monkeypatch):
    library = Mock()
    library.GetStdHandle.return_value = 8
    monkeypatch.setattr(windows, "kernel32", lambda: library)
    return library


def test_an_open_station_keeps_the_laptop_awake(system, tmp_path):
    with Rig(tmp_path) as rig:
        rig.until(lambda: system.SetThreadExecutionState.called)
    system.SetThreadExecutionState.assert_called_with(0x3)


def test_quick_edit_is_turned_off_and_restored_after_a_crash(system):
    def get_mode(_console, mode):
        mode.contents.value = 0x1F7
        return 1

    system.GetConsoleMode = get_mode
    with pytest.raises(RuntimeError), windows.without_quick_edit():
        raise RuntimeError
    assert [call.args[1] for call in system.SetConsoleMode.call_args_list] == [0x1B7, 0x1F7]


@pytest.mark.parametrize("is_legacy", [False, True])
def test_a_console_that_prints_escape_sequences_is_detected(system, is_legacy):
    def get_cursor(_console, info):
        line = system.WriteConsoleW.call_args.args[1].rpartition("\r")[2]
        is_obeyed = not is_legacy and system.SetConsoleMode.call_args.args[1] & 0x4
        info[2] = len(line.replace("\x1b[0m", "") if is_obeyed else line)

    system.GetConsoleScreenBufferInfo = get_cursor
    assert windows.console_ignores_escape_sequences() == is_legacy
    assert system.SetConsoleMode.call_args.args[1] == 0


@pytest.mark.parametrize(
    "command", ["", "demo --into day.fks", "acquire a.toml --into day.fks", "qc a.fks --screen"]
)
def test_the_legacy_console_gets_one_message(fieldkit, command, monkeypatch, tmp_path):
    monkeypatch.setattr(output, "console_ignores_escape_sequences", lambda: True)
    monkeypatch.chdir(tmp_path)
    outcome = fieldkit(*command.split())
    assert outcome.code == 2
    assert "Use legacy console" in outcome.err
    assert not (tmp_path / "day.fks").exists()


def test_without_a_console_no_mode_is_set(system):
    system.GetConsoleMode.return_value = 0
    assert not windows.console_ignores_escape_sequences()
    with windows.without_quick_edit():
        pass
    system.SetConsoleMode.assert_not_called()


def test_redirected_output_is_utf8(system, monkeypatch):
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    stream = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    windows.prepare_output(stream)
    stream.write("Пикет, 20 Ω·м")
    assert stream.buffer.getvalue().decode("utf-8") == "Пикет, 20 Ω·м"


@pytest.mark.parametrize("size", [0, 1000, 2**20, 2**21 + 513])
def test_a_file_of_any_size_is_read_from_the_disk(size, tmp_path):
    data = bytes(range(251)) * (size // 251) + bytes(size % 251)
    (path := tmp_path / "день 1.fks").write_bytes(data)
    assert windows.digest_from_disk(path) == hashlib.sha256(data).hexdigest()


def test_the_classic_console_keeps_its_colours_and_loses_only_braille(system, monkeypatch):
    for name in ("WT_SESSION", "TERM_PROGRAM", "ConEmuPID"):
        monkeypatch.delenv(name, raising=False)
    app = FieldkitApp(start_workspace())
    (glyphs,) = app.get_line_filters()
    assert app.theme != "plain"
    assert glyphs.apply([Segment("⠉⠒⣀⢸ ●✓")], None)[0].text == "˙·.│ ●√"
