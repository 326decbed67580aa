from fieldkit.answer import no_progress
from fieldkit.session.store import Session
from fieldkit.ui.review.pages import ReviewWorkspace, run_qc_on_files
from tests.session.days import record
from tests.ui.terminal import terminal


async def test_a_file_of_another_kind_is_replaced_only_after_a_second_question(tmp_path):
    with Session(day := tmp_path / "day.fks", write=True) as session:
        record(session, "A", blocks=6, gates=8)
    (mine := tmp_path / "tomorrow.csv").write_text("my notes")
    async with terminal(ReviewWorkspace(run_qc_on_files([day], None, no_progress))) as screen:
        await screen.press("w", "3", "enter")
        await screen.until("Replace this file?")
        await screen.press("2")
        await screen.until("kind")
        assert mine.read_text() == "my notes"
        await screen.press("2")
        await screen.until("Saved as")
    assert mine.read_text(encoding="utf-8-sig").startswith("picket,")
