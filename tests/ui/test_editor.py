import pytest

from devices.simulators.clock import Clock
from devices.simulators.gps import SimulatedGps
from fieldkit.answer import Answer
from fieldkit.i18n import choose_language
from fieldkit.survey.editing.specs import KeySpec, ValueKind, table_specs
from fieldkit.survey.load import load_survey
from fieldkit.ui.editor import wording
from fieldkit.ui.editor.history import DraftHistory
from fieldkit.ui.editor.row_edit import RowEdit
from fieldkit.ui.editor.workspace import EditorWorkspace
from fieldkit.ui.start import start_workspace
from tests.ui.terminal import terminal

TABLES = table_specs()


def editor(path):
    return terminal(EditorWorkspace(DraftHistory.of_file(path), record=lambda path: None))


def steps_to(name):
    """The keys that select a table, when the first line is selected."""
    tens, ones = divmod(wording.ordered_tables().index(TABLES[name]) + 1, 10)
    return ["pagedown"] * tens + ["down"] * ones


async def test_a_newcomer_goes_from_the_start_screen_to_recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    async with terminal(start_workspace()) as screen:
        await screen.press("5", "1", *"новый", "enter")
        await screen.until("Here, from the GPS")
        await screen.press("1", *"55.2N 76.5E", "enter")
        await screen.until("Gauss-Kruger zone 13")
        await screen.press("2", *steps_to("ced"), "enter", "down", "0", "down")
        await screen.until("× 0 is outside 1 to 20000")
        await screen.press(*"400", "enter", "r")
        await screen.until("must be saved first")
        await screen.press("2")
        await screen.until("Record into")
        await screen.press("enter")
        await screen.until("Connect a receiver")
    survey = load_survey(tmp_path / "новый.toml")
    assert (survey.name, survey.crs, survey.ced.radius_m) == ("новый", "EPSG:28413", 400)
    assert "# A grounded line" in survey.document.text


async def test_enter_changes_nothing_and_leaving_asks(survey_file):
    before = survey_file.read_bytes()
    async with editor(survey_file) as screen:
        history = screen.app.workspace.history
        await screen.press(*steps_to("meter"), "enter", "enter", "up", "enter", "enter")
        await screen.until_no_dialog()
        assert not history.changed
        await screen.press("enter", "9", "enter", "q")
        await screen.until("Leave without saving")
        await screen.press("enter")
        await screen.until_no_dialog()
        assert history.draft.survey().schedule.crews == 9
        await screen.press("u")
        await screen.until(lambda: not history.changed)
    assert survey_file.read_bytes() == before


async def test_the_position_comes_from_the_gps_and_a_file_from_a_list(survey_file):
    (survey_file.parent / "more.csv").write_text("name,latitude,longitude\nB1,55.02,52.01\n")
    with SimulatedGps(Clock(20), (55.01, 52.01), every_s=4) as gps:
        async with editor(survey_file) as screen:
            await screen.press("enter", "2")
            await screen.until("► ")
            await screen.press(*gps.port, "enter")
            await screen.until("UTM zone 39N")
            await screen.press("2", *steps_to("picket_file"), "enter", "enter", "f2")
            await screen.until("more.csv")
            await screen.press("enter", "enter", "s")
            await screen.until("Saved as")
    survey = load_survey(survey_file)
    assert survey.frame.to_degrees(*survey.ced.centre) == pytest.approx((52.01, 55.01), abs=2e-4)
    assert survey.pickets[-1].name == "B1"


async def test_a_file_with_an_error_opens_and_is_saved_only_when_corrected(survey_file):
    survey_file.write_text(survey_file.read_text() + "radius = 5\n")
    async with editor(survey_file) as screen:
        await screen.until("× CED: unknown key")
        await screen.press("s")
        await screen.until("Correct this first")
        await screen.press("escape", *steps_to("ced"), "enter", "up", "backspace", "enter", "s")
        await screen.until("Saved as")
    assert load_survey(survey_file).ced.radius_m == 300


async def test_the_design_report_replaces_a_file_only_after_asking(survey_file, monkeypatch):
    def write_quickly(survey, path, progress):
        path.write_text(f"radius {survey.ced.radius_m:g}")
        return Answer("The summary", [])

    monkeypatch.setattr("fieldkit.plan.report.document.write_design_report", write_quickly)
    (report := survey_file.with_suffix(".html")).write_text("signed")
    async with editor(survey_file) as screen:
        await screen.press("w", "enter")
        await screen.until("Replace this file?")
        await screen.press("enter")
        await screen.until_no_dialog()
        assert report.read_text() == "signed"
        await screen.press("w", "enter", "2")
        await screen.until("The summary")
    assert report.read_text() == "radius 300"


def test_a_meter_is_described_field_by_field(survey_file):
    edit = RowEdit(DraftHistory.of_file(survey_file).draft, TABLES["meter"], 0, is_new=False)
    edit.set_text("protocol", "modbus")
    assert list(edit.errors) == ["registers"]
    edit.set_text("registers", "0")
    edit.set_text("number_type", "float32")
    assert edit.draft.survey().meter.ray_registers(8) == tuple(range(0, 16, 2))


def test_an_error_between_tables_is_given_with_the_forms_labels(survey_file):
    edit = RowEdit(DraftHistory.of_file(survey_file).draft, TABLES["pulse"], 0, is_new=False)
    edit.set_text("off_s", "0,02")
    assert not edit.errors
    assert edit.new_survey_problem().startswith("“Gates”: the gate at 0.03 s")


def test_a_missing_elevation_grid_is_reported_at_its_field(survey_file):
    edit = RowEdit(DraftHistory.of_file(survey_file).draft, TABLES["relief"], 0, is_new=False)
    edit.set_text("file", "hills.asc")
    assert edit.errors == {"file": "hills.asc: there is no such file"}


def test_what_another_screen_saved_is_taken_over_but_never_in_place_of_changes(survey_file):
    history, text = DraftHistory.of_file(survey_file), survey_file.read_text()
    for radius_m in (310, 320):
        survey_file.write_text(text.replace("radius_m = 300", f"radius_m = {radius_m}"))
        history.reload()
        assert history.draft.survey().ced.radius_m == 310
        history.change(history.draft.with_keys(TABLES[""], 0, {"name": "changed"}))


def test_a_key_without_a_label_is_named_from_its_name():
    key = KeySpec("walking_distance_m", ValueKind.NUMBER)
    assert wording.label_with_unit(TABLES["ced"], key) == "Walking distance, m"


@pytest.mark.parametrize("language", ["en", "ru"])
def test_labels_leave_room_for_values_at_80_columns(language):
    choose_language(language)
    try:
        for table in TABLES.values():
            beside_map = any(key.kind is ValueKind.POINT for key in table.keys)
            longest = max((wording.label_with_unit(table, key) for key in table.keys), key=len)
            assert len(longest) <= (28 if beside_map else 56), longest
    finally:
        choose_language("en")


async def test_an_error_about_an_empty_field_does_not_hold_the_cursor_in_another(survey_file):
    async with editor(survey_file) as screen:
        await screen.press(*steps_to("meter"), "enter", "right", "enter")
        await screen.until("a Modbus meter needs")
        await screen.press("0", "down", "right", "enter")
        await screen.until_no_dialog()
        meter = screen.app.workspace.history.draft.survey().meter
        assert (meter.registers, meter.number_type) == ((0,), ("int16",))


async def test_a_long_point_is_shown_whole_and_paging_stops_at_the_end(survey_file):
    point = "14635187.61, 6085682.96"
    async with editor(survey_file) as screen:
        await screen.press(*steps_to("grid"), "enter", "enter", *point, "down", "up")
        await screen.until(point)
        await screen.press("escape", "escape", *["pagedown"] * 4, "enter")
        await screen.until("═ QC thresholds")
        await screen.press("escape", "home", "enter")
        await screen.until("═ Position")
