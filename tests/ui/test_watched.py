from fieldkit.ui.acquire.workspace import AcquisitionWorkspace
from tests.acquire.test_watched_pickets import AT, TWO_COMPONENTS, Crew, tsikl
from tests.ui.terminal import terminal


async def test_a_question_waits_for_an_answer_and_one_key_moves_the_file(tmp_path):
    with Crew(tmp_path, AT["P2-2"], TWO_COMPONENTS) as crew:
        async with terminal(AcquisitionWorkspace(crew.station)) as screen:
            (crew.folder / "[b]a_z.txt").write_bytes(tsikl("1", "2"))
            await screen.until("Where does [b]a_z.txt belong?")
            await screen.press("enter")
            await screen.until("U Unconfirmed")
            assert crew.kept() == [("P1-2", "z")] and crew.controller.questions

            await screen.until(lambda: crew.controller.view().verdict)
            await screen.until(" unconfirmed ")
            assert " accept " not in screen.text
            await screen.press("q")
            await screen.until("1 file is still")
            await screen.press("escape")

            await screen.press("u")
            await screen.until("3  P2-2 z, measured where and when")
            await screen.press("3")
            await screen.until("is kept as P2-2 z")
            assert not crew.controller.questions

            await screen.press("m")
            await screen.until("the same picket")
            await screen.press("enter")
            await screen.until("Which component at P2-2?")
            await screen.press("2")
            await screen.until("is kept as P2-2 phi")
            assert crew.kept() == [("P2-2", "phi")]
