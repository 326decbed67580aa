from fieldkit.acquire.snapshots import Phase
from fieldkit.session.reading import Status
from fieldkit.session.store import Session
from fieldkit.survey.load import load_survey
from fieldkit.ui.acquire.workspace import AcquisitionWorkspace
from fieldkit.ui.preferences import recall
from tests.ui.terminal import terminal


def kept(station):
    return [r.setup.picket for r in station.session.readings() if r.status is Status.KEPT]


def connected(field):
    field.station.attach_gps(field.gps.port)
    field.station.attach_receiver(field.receiver.port)
    assert field.station.wait(lambda view: view.receivers[0].link.synced and view.gps.at, 60)
    return AcquisitionWorkspace(field.station)


async def test_an_ordinary_picket_takes_two_key_presses(field):
    async with terminal(connected(field)) as screen:
        await screen.until("At the picket")
        await screen.press("enter")
        await screen.until("Enter Accept")
        plot = "\n".join(screen.text.splitlines()[4:13])
        assert plot.count("●") >= 4 and plot.count("○") >= 2
        assert all(
            word in screen.text for word in ("Rx ✓", "GPS ✓", "Sync ✓", "Disk ✓", "SIMULATED")
        )
        await screen.press("enter")
        await screen.until("Done 1 of 3")
        await screen.until("bearing")
        assert "⠒⠒ A1" in screen.text, "the previous reading is overlaid"
        assert kept(field.station) == ["A1"]

        await screen.press("f4", "down")
        await screen.until("µV ±")


async def test_a_double_press_neither_accepts_nor_overrides(field):
    field.clock.speed = 1
    field.receiver.lose_sync()
    field.station.attach_receiver(field.receiver.port)
    async with terminal(AcquisitionWorkspace(field.station)) as screen:
        await screen.until("Sync ×")
        await screen.press("enter")
        await screen.until("no GPS sync")
        await screen.until("Record anyway")
        await screen.press("enter")
        await screen.until(lambda: not field.station.view().receivers[0].question)
        assert not field.station.session.setups()

        await screen.press("enter")
        await screen.until("Record anyway")
        await screen.press("2")
        await screen.until(lambda: field.station.view().receivers[0].phase is Phase.STACKING)
        await screen.press("enter")
        await screen.until("Stacking ends by itself")
        assert field.station.session.setups()[0].sync_overridden
        assert not kept(field.station)


async def test_a_note_is_typed_and_its_letters_are_no_commands(field):
    async with terminal(connected(field)) as screen:
        await screen.press("т", *"ЛЭП [red] qdz", "enter")
        await screen.until(lambda: field.station.session.notes())
        assert [note.text for note in field.station.session.notes()] == ["ЛЭП [red] qdz"]
        assert not field.station.session.setups()


async def test_a_name_that_looks_like_markup_stays_text(field):
    async with terminal(connected(field)) as screen:
        await screen.press("p", *"[/", "down", "enter")
        await screen.until("You are standing at A1, not at [/b]3.")
        await screen.press("2")
        await screen.until(lambda: "[/b]3" in screen.text.splitlines()[1])
        await screen.press("f5", "right", "up", "right")
        await screen.until("─ [/b]3 ─")


async def test_one_key_starts_and_one_accepts_every_receiver(field):
    station = field.station
    for simulator in (field.receiver, field.another_receiver("SIM-R2")):
        station.attach_receiver(simulator.port)
    async with terminal(AcquisitionWorkspace(station)) as screen:
        await screen.until("Rx ✓✓")
        await screen.until("Sync ✓")
        await screen.press("a")
        await screen.until(lambda: all(r.phase is Phase.STACKED for r in station.view().receivers))
        await screen.press("a")
        await screen.until("Done 2 of 3")


async def test_a_pulled_cable_is_shown_with_the_bell_until_it_is_back(field):
    async with terminal(connected(field)) as screen:
        field.receiver.unplug()
        await screen.until("Rx ×")
        await screen.until(lambda: screen.bells)
        problem = field.station.view().receivers[0].link.problem
        await screen.press("f4")
        await screen.until(problem[:20])
        field.receiver.unplug(False)
        await screen.until("Rx ✓")


async def test_ports_are_offered_when_nothing_is_connected(field):
    async with terminal(AcquisitionWorkspace(field.station)) as screen:
        await screen.until("Connect a receiver")
        await screen.press("1")
        await screen.until("═ Port ═")
        await screen.press(*field.receiver.port, "enter")
        await screen.until("Disconnect receiver 1")
        await screen.press("2")
        await screen.until("═ Port ═")
        await screen.press(*field.receiver.port, "enter")
        await screen.until("two instruments")
        assert len(field.station.receivers) == 1


async def test_backup_is_one_key_with_a_stick(field, tmp_path, monkeypatch):
    stick = tmp_path / "stick"
    stick.mkdir()
    for module in ("ui.acquire.workspace", "session.backup"):
        monkeypatch.setattr(f"fieldkit.{module}.sticks", lambda: [stick])
    async with terminal(connected(field)) as screen:
        await screen.press("f7")
        await screen.until(lambda: any("stick" in m.text for m in field.station.view().messages))
    with Session(next(stick.glob("*.fks"))) as copy:
        assert copy.survey().ced.radius_m == 300


async def test_a_watched_file_appears_with_its_verdict(field, tmp_path):
    (folder := tmp_path / "saved").mkdir()
    field.station.watch(folder)
    rows = [f"A1,1,900,100,z,{t / 1e3},{1e-4 / t},1e-7,40,10000" for t in range(1, 12)]
    head = "picket,reading,easting_m,northing_m,component,time_s,voltage_v,error_v,current_a"
    head += ",sensor_area_m2"
    async with terminal(AcquisitionWorkspace(field.station)) as screen:
        await screen.until("Folder ✓")
        (folder / "a1.csv").write_text("\n".join([head, *rows, ""]), encoding="utf-8")
        await screen.until("─ A1 z ─")
        await screen.until(lambda: field.station.view().watched.verdict)
        await screen.until(f"  {field.station.view().watched.verdict} ")
        folder.rename(tmp_path / "moved")
        await screen.until("Folder ×")


async def test_an_electrode_is_taken_at_the_gps_position_and_checked(field, tmp_path):
    field.stand_at(40, 300)
    async with terminal(connected(field)) as screen:
        await screen.press("l")
        await screen.until("Record E1 here")
        await screen.press("enter", "l")
        await screen.until("Recorded so far: ")
        assert not field.station.session.events("electrode")
        await screen.press("1")
        await screen.until("Off plan")
        await screen.press("escape", "l")
        await screen.until("Recorded so far: E1")
        await screen.press("4", "enter")
        await screen.until("now in use")
        await screen.until(lambda: screen.app.workspace.pages[3].design.survey.ced.built)
    east, north = load_survey(tmp_path / "участок 1-2.toml").ced.built[0].end
    assert abs(east - 40) < 5 and abs(north - 300) < 5
    for active in (field.station.survey, field.station.session.survey()):
        assert active.ced.built[0].end == (east, north)


async def test_last_times_ports_are_offered_and_start_nothing(field):
    station = field.station
    station.attach_transmitter(field.transmitter.port)
    station.attach_receiver(field.receiver.port)
    async with terminal(AcquisitionWorkspace(station)) as screen:
        await screen.until(lambda: len(recall("ports").splitlines()) == 2)
    for simulator in (field.transmitter, field.receiver):
        station.detach(simulator.port)
    async with terminal(AcquisitionWorkspace(station)) as screen:
        await screen.until("Connect as last time")
        assert station.transmitter is None and not station.receivers
        await screen.press("enter")
        await screen.until("Tx ✓ off  Rx ✓")
    assert not any(field.transmitter.currents_a()) and not station.session.setups()


async def test_a_refused_backup_folder_is_asked_for_again(field, tmp_path, monkeypatch):
    for module in ("ui.acquire.workspace", "session.backup"):
        monkeypatch.setattr(f"fieldkit.{module}.sticks", list)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "copies").mkdir()
    async with terminal(connected(field)) as screen:
        for keys, outcome in (
            (["down"], "choose a"),
            ([*"copies", "enter"], "written and verified"),
        ):
            await screen.press("f7")
            await screen.until("Choose a folder for the copy")
            await screen.press(*keys, "enter")
            await screen.until(outcome)


async def test_leaving_asks_about_an_unsaved_ced(field):
    async with terminal(connected(field)) as screen:
        await screen.press("f5", "x", "f2", "q")
        await screen.until("changed and not saved")
        await screen.press("3")
        await screen.until("Everything recorded")
