from dataclasses import replace

from fieldkit.answer import no_progress
from fieldkit.session.merge import restack_positions
from fieldkit.ui.acquire.workspace import AcquisitionWorkspace
from fieldkit.ui.review.pages import ReviewWorkspace, run_qc_on_files
from tests.qc.days import PlantedDay, Recipe
from tests.qc.recorded import write_day
from tests.ui.terminal import terminal


def day_with_reversed_reading():
    planted = PlantedDay(Recipe(shape=(5, 6), per_decade=6, fault_share=0, survey="none"))
    reading = planted.readings.pop(14)
    planted.readings.append(replace(reading, voltage_v=-reading.voltage_v))
    return planted


async def test_one_key_corrects_a_reading_in_review_and_a_range_is_typed(tmp_path):
    path = write_day(tmp_path / "day.fks", day_with_reversed_reading().day)
    async with terminal(ReviewWorkspace(run_qc_on_files([path], None, no_progress))) as screen:
        await screen.until("The sign is reversed")
        await screen.press("f")
        await screen.until("✓  P15/1 z")
        await screen.until_no_dialog()
        await screen.press("c", "5", "3", "up", *"P1, P2", "enter")
        await screen.until("2 readings: Coil area")
        await screen.press(*"9500", "enter")
        await screen.until("give the reason")
        await screen.press("down", *"spare coil", "enter")
        await screen.until("coil area set to 9500")
    areas = [reading.setup.sensor_area_m2 for reading in restack_positions([path])[0].readings]
    assert areas[:3] == [9500, 9500, 10_000]


async def test_a_reading_is_renamed_and_judged_again_in_the_table_of_readings(field):
    station = field.station
    for reading in day_with_reversed_reading().readings:
        station.session.add_reading(reading)
    station.attach_gps(field.gps.port)
    async with terminal(AcquisitionWorkspace(station)) as screen:
        await screen.press("j")
        await screen.until("C Correct")
        await screen.press("c")
        await screen.until("Correct P15/1 z")
        await screen.press("2", *"X7", "down", *"wrong stake", "enter")
        await screen.until("X7 z. The sign is reversed")
        await screen.until(lambda: ("X7", "z") in station.view().route.done)
        await screen.press("f")
        await screen.until("X7 z. Corrected: picket renamed to X7; sign reversed.")
        assert "accept" in screen.text
        await screen.press("u")
        await screen.until("P15/1 z: picket renamed")
        await screen.press("2")
        await screen.until("P15 z. Corrected: sign reversed.")
        assert ("X7", "z") not in station.view().route.done
