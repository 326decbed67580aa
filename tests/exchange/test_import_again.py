"""Importing a file again after the survey's CED has changed."""

from fieldkit.exchange.importing.import_files import import_answer, import_files
from fieldkit.survey.load import parse_survey


def test_a_file_imported_again_under_another_ced_says_that_its_readings_stay(tmp_path):
    def warnings(picket, east):
        path = tmp_path / f"{picket}.csv"
        path.write_text(f"picket,time_s,voltage_v\n{picket},0.001,2e-5\n{picket},0.002,1e-5\n")
        text = f"[ced]\ncentre = [{east}, 0]\nradius_m = 500\ncurrent_a = 80\n"
        summary = import_files([path], tmp_path / "day.fks", parse_survey(text, "survey.toml"))
        return " ".join(import_answer(summary).warnings)

    assert warnings("P1", 0) == warnings("P1", 0) == ""
    assert "imported before" not in warnings("P2", 2000)
    assert "1 reading from these files was imported before" in warnings("P1", 2000)
