import signal
from pathlib import Path

import pytest
import typer.main

from fieldkit.cli.app import build
from fieldkit.files.outputs import write_outputs
from fieldkit.session.store import Session
from tests.conftest import PROJECT
from tests.session.days import record

OUTPUT_OPTIONS = {"--out", "--plot", "--report", "--stakes", "--tomorrow"}
SURVEY = """crs = "EPSG:32644"
[ced]
centre = [500000, 6100000]
radius_m = 500
current_a = 80
[[picket]]
name = "A"
at = [501000, 6100000]
"""


def commands(group):
    for command in group.commands.values():
        yield from commands(command) if hasattr(command, "commands") else [command]


def test_every_command_with_an_output_option_has_force():
    """`--into` is not listed: it adds to a session or makes a new file, and replaces nothing."""
    options = {
        command.callback.__module__: {name for option in command.params for name in option.opts}
        for command in commands(typer.main.get_command(build()))
    }
    writers = {module for module, names in options.items() if names & OUTPUT_OPTIONS}
    assert "fieldkit.cli.export" in writers
    assert not [module for module in writers if "--force" not in options[module]]


def test_outputs_are_written_only_through_the_protection():
    users = {
        path.relative_to(PROJECT / "fieldkit").as_posix()
        for path in (PROJECT / "fieldkit").rglob("*.py")
        if "write_bytes(" in path.read_text(encoding="utf-8")
    }
    assert users <= {
        "files/atomic.py",
        "files/text.py",
        "forward/solver_cache.py",
        "survey/edit.py",
    }


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("survey.toml").write_text(SURVEY)
    with Session("day.fks", write=True) as session:
        record(session, "AB", blocks=6, gates=8)
    return tmp_path


@pytest.mark.parametrize(
    "line",
    [
        *(f"export day.fks --format {kind} --out a.{kind}" for kind in ("csv", "usf", "geojson")),
        "export day.fks --format xyz --out a.xyz",
        "qc day.fks --tomorrow a.csv",
        *(f"plan layout survey.toml --stakes a.{kind}" for kind in ("csv", "gpx", "kml", "html")),
        "plan layout survey.toml --out a.toml",
        "plan layout survey.toml --plot a.svg",
    ],
)
def test_an_output_replaces_only_its_own_kind(line, folder, fieldkit):
    words = line.split()
    (path := Path(words[-1])).write_text(mine := "name,x,y\nE1,500500.3,6100001.2\n")
    refused = fieldkit(*words)
    assert refused.code == 2 and "--force" in refused.err and path.read_text() == mine
    assert fieldkit(*words, "--force").code == 0 and path.read_bytes() != mine.encode()
    assert fieldkit(*words).code == 0
    path.write_bytes(session := Path("day.fks").read_bytes())
    assert fieldkit(*words, "--force").code == 2 and path.read_bytes() == session


def test_the_answer_names_the_plot_only_if_it_was_written(folder, fieldkit):
    command = "plan", "layout", "survey.toml", "--stakes", "a.csv", "--plot"
    assert "Written: a.csv, a.svg\n" in fieldkit(*command, "a.svg").out
    refused = fieldkit(*command, "a.bmp")
    assert refused.code == 2 and "Written: a.csv\n" in refused.out


def test_one_output_does_not_replace_another_in_the_same_format(folder, fieldkit):
    assert fieldkit("plan", "layout", "survey.toml", "--stakes", "a.csv").code == 0
    assert "same kind" in fieldkit("qc", "day.fks", "--tomorrow", "a.csv").err
    assert "same kind" in fieldkit("export", "day.fks", "--format", "csv", "--out", "a.csv").err


def test_an_input_of_the_same_kind_is_kept(folder, fieldkit):
    refused = fieldkit("plan", "layout", "survey.toml", "--out", folder / "survey.toml")
    assert refused.code == 2 and "--force" in refused.err


def test_the_stored_surveys_picket_list_is_kept_after_it_was_edited(folder, fieldkit):
    from fieldkit.survey.load import load_survey

    text = "picket,easting_m,northing_m,kind,components,why\nB,501000,6100100,infill,z,\n"
    Path("list.csv").write_text(text)
    Path("survey.toml").write_text(SURVEY + '[[picket_file]]\nfile = "list.csv"\n')
    with Session("day.fks", write=True) as session:
        session.add_survey(load_survey(Path("survey.toml")))
    Path("list.csv").write_text(text + "C,501000,6100200,infill,z,\n")
    assert "is an input" in fieldkit("qc", "day.fks", "--tomorrow", "list.csv").err


def test_a_tsikl_folder_is_rewritten_under_another_title(folder, fieldkit):
    export = ("export", "day.fks", "--format", "tsikl", "--out", "pickets")
    assert fieldkit(*export).code == 0
    Path("titled.toml").write_text('name = "Other"\n' + SURVEY)
    assert fieldkit(*export, "--survey", "titled.toml").code == 0


def test_a_folder_export_reports_stale_files(folder, fieldkit):
    export = ("export", "day.fks", "--format", "xyz", "--out", "maps")
    assert "stale" not in fieldkit(*export).out + fieldkit(*export).out
    assert "7 stale files" in fieldkit(*export, "--time", "0.001").out


def test_ctrl_c_leaves_a_folder_as_it_was(tmp_path):
    def interrupt(_task, share):
        if share > 0.7:
            raise KeyboardInterrupt

    write_outputs({tmp_path / "a": b"x\n1"})
    with pytest.raises(KeyboardInterrupt):
        write_outputs({tmp_path / name: b"x\n2" for name in "abc"}, interrupt)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"x\n1"]


def test_ctrl_c_does_not_stop_the_renaming(tmp_path, monkeypatch):
    def replace(path, target, real=Path.replace):
        signal.raise_signal(signal.SIGINT)
        real(path, target)

    monkeypatch.setattr(Path, "replace", replace)
    write_outputs({tmp_path / name: b"x" for name in "ab"})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b"]
