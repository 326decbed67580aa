"""A station with a current meter on a port."""

import os
import sys
import time
from contextlib import ExitStack
from statistics import median

import numpy as np
import pytest

from devices.ports import Address
from devices.text_meter import numbers_in
from fieldkit.acquire.ports import Ports
from fieldkit.acquire.station import Station
from fieldkit.errors import InputError
from fieldkit.session.currents.combine import combined
from fieldkit.session.currents.sources import SIMULATED_CURRENTS
from fieldkit.session.merge import restack_positions
from fieldkit.session.reading import Reading, Setup
from fieldkit.session.store import Session
from fieldkit.survey.load import parse_survey
from planning import Gates
from tests.acquire.meters import ModbusServer, Printer, words
from tests.acquire.rig import SURVEY, Rig

AMPERES = [10.0, 10.25, 8.0, 9.75, 10.5, 9.5, 10.125, 9.875]
MODBUS = '[meter]\nprotocol = "modbus"\nreading = "peak"\n'
FLOATS = MODBUS + 'registers = 0\nnumber_type = "float32"\n'
TEXT = '[meter]\nprotocol = "text"\nreading = "peak"\n'


@pytest.fixture(autouse=True)
def short_records(monkeypatch):
    monkeypatch.setattr("fieldkit.acquire.currents.plateau.SHORTEST_RECORD_S", 0.2)


@pytest.fixture
def connect(tmp_path):
    def connect(table, read=lambda *_: words(AMPERES), addresses=(1,), silence_s=None):
        server = stack.enter_context(ModbusServer(read, addresses))
        rig = stack.enter_context(Rig(tmp_path, table))
        meter = rig.station.attach_meter(server.port)
        meter.link.silence_s = silence_s or meter.link.silence_s
        return rig, server

    with ExitStack() as stack:
        yield connect


def stored(rig):
    return rig.station.session.current_log()


def next_currents(rig, feed=lambda: None):
    count = len(stored(rig))
    rig.until(lambda: feed() or len(stored(rig)) > count)
    return stored(rig).currents_a[-1].tolist()


def test_currents_are_stored_and_shown_and_only_reads_are_sent(connect):
    rig, server = connect(FLOATS)
    assert next_currents(rig) == AMPERES
    rig.until(lambda: rig.station.view().currents.deviations)
    assert rig.station.view().currents.deviations[2] == pytest.approx(8 / median(AMPERES) - 1)
    assert server.functions == {4}


@pytest.mark.parametrize(
    ("keys", "registers"),
    [
        ('number_type = "float32"\nword_order = "little"', words(AMPERES, "f", True)),
        ('number_type = "float64"', words(AMPERES, "d")),
        ('number_type = "int16"\nscale = 0.001', words([int(-1000 * a) for a in AMPERES], "h")),
        ('number_type = "uint32"\nscale = 1e-5', words([int(1e5 * a) for a in AMPERES], "I")),
        (
            'number_type = "uint16"\nscale = 0.001\noffset = -30',
            [int(1000 * (a + 30)) for a in AMPERES],
        ),
    ],
)
def test_number_formats(connect, keys, registers):
    table = f'{MODBUS}register_type = "holding"\nregisters = 3\n{keys}\n'
    rig, server = connect(table, lambda *_: [7, 7, 7, *registers])
    assert next_currents(rig) == pytest.approx(AMPERES)
    assert server.functions == {3}


def test_eight_ammeters_on_one_bus_with_their_own_scales(connect):
    rays = list(range(1, 9))
    table = f'{MODBUS}address = {rays}\nregisters = 0\nnumber_type = "float32"\nscale = {rays}\n'
    rig, _server = connect(table, lambda ray, _: words([AMPERES[ray - 1] / ray]), rays)
    assert next_currents(rig) == pytest.approx(AMPERES)


def test_the_laptops_clock_is_named_until_gps_time_comes(connect):
    rig, _server = connect(FLOATS)
    rig.hear("laptop's clock")
    rig.station.journal.set_time(1.7e9, instrument=False)
    rig.until(lambda: stored(rig).synced.any())
    log = stored(rig)
    assert log.start_s[log.synced] == pytest.approx(1.7e9, abs=120)
    assert rig.said().count("laptop's clock") == 1


def test_the_laptops_clock_is_not_taken_for_a_transmitter_without_sync(connect):
    rig, _server = connect(FLOATS)
    next_currents(rig)
    log = stored(rig)
    assert not log.synced.any() and combined(log, rig.survey).synced.all()


def test_a_wrong_scale_is_reported(connect):
    rig, _server = connect(FLOATS + "scale = 10\n")
    rig.hear("a total of 780 A, but the survey declares 80 A")


@pytest.mark.parametrize(
    ("alter", "message"),
    [
        (lambda reply: b"", "does not answer"),
        (lambda reply: reply[:4] + bytes([reply[4] ^ 0x40]) + reply[5:], "fails its CRC"),
        (lambda reply: reply[:-3], "is incomplete"),
    ],
)
def test_bad_replies_are_named_and_never_stored(connect, alter, message):
    rig, server = connect(FLOATS, silence_s=1.5)
    next_currents(rig)
    server.alter = alter
    rig.until(lambda: message in rig.station.view().meter.problem)
    server.alter = lambda reply: reply
    rig.hear("works again")
    next_currents(rig)
    assert (stored(rig).currents_a == AMPERES).all()


def test_an_exception_reply_names_the_registers(connect):
    rig, _server = connect(FLOATS.replace("registers = 0", "registers = 900"), silence_s=1.5)
    rig.hear("registers 900 to 915 (Modbus exception 2)")
    assert not stored(rig)


def test_a_value_that_is_not_a_number_names_its_ray(connect):
    values = [*AMPERES[:7], float("nan")]
    rig, _server = connect(FLOATS, lambda *_: words(values), silence_s=1.5)
    rig.hear("no valid number for ray 8")


def test_a_late_reply_is_not_taken_for_another_register(connect):
    table = FLOATS.replace("registers = 0", f"registers = {list(range(0, 32, 4))}")
    spaced = [value for amperes in AMPERES for value in (amperes, 0)]
    rig, server = connect(table, lambda *_: words(spaced))
    next_currents(rig)
    server.delay_s = 0.8
    rig.hear("Some samples of the meter are lost")
    next_currents(rig)
    assert next_currents(rig) == AMPERES
    assert not any(rig.station.session.current_log().unstable.ravel())


def test_a_pulled_cable_is_reported_and_the_link_returns(connect):
    rig, server = connect(FLOATS)
    next_currents(rig)
    server.unplug()
    rig.until(lambda: rig.station.view().meter.state == "lost")
    assert "Check the cable" in rig.station.view().meter.problem
    server.plug_in()
    rig.hear("works again")
    assert next_currents(rig) == AMPERES


@pytest.mark.parametrize(
    "line",
    [
        "10.5 -9.25 8",
        "10.5,-9.25,8",
        "10,5;-9,25;8",
        "10,5, -9,25, 8",
        "10,5\t−9,25\t8,0",
        "I1=10.5A I2=-9.25A I3=8A",
        "I1,10.5,I2,-9.25,I3,8",
        "CH 1: 10,5 А; CH 2: -9,25 А; CH 3: 8 А",
        "Луч1 10,5 Луч2 -9,25 Луч3 8",
        "A10.5 B-9.25 C8.0",
        "+1.05E+01,-9.25E+00,+8.0E+00",
        "2025-01-08T10:44:14.5Z,10.5,-9.25,8",
        "08.01.2025 10:44:14;10,5;-9,25;8",
    ],
)
def test_lines_as_meters_print_them(line):
    assert numbers_in(line) == [10.5, -9.25, 8]


def test_whole_numbers_between_commas():
    assert numbers_in("1050,-925,800") == [1050, -925, 800]


def test_a_text_meter_is_read_from_its_columns_and_hears_nothing(tmp_path):
    line = ";".join(map(str, [17, *AMPERES, 24.5])).replace(".", ",").encode() + b"\r\n"
    with Printer() as printer, Rig(tmp_path, TEXT + "columns = 2\nnumbers_per_line = 10\n") as rig:
        rig.station.attach_meter(printer.port)
        assert next_currents(rig, lambda: printer.send(line)) == AMPERES
        printer.send(b"1;2;3\r\n" + line)
        rig.hear("has 3 numbers instead of 10")
        assert printer.heard() == b""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_serial_settings_reach_the_port(tmp_path):
    import termios

    meter, laptop = os.openpty()
    line = " ".join(map(str, AMPERES)).encode() + b"\n"
    with Rig(tmp_path, TEXT + "baud = 19200\nstop_bits = 2\n") as rig:
        rig.station.attach_meter(os.ttyname(laptop))
        assert next_currents(rig, lambda: os.write(meter, line) and time.sleep(0.02)) == AMPERES
        settings = termios.tcgetattr(laptop)
        assert rig.station.view().meter.simulated is (sys.platform == "linux")
    os.close(meter)
    os.close(laptop)
    assert settings[4] == termios.B19200 and settings[2] & termios.CSTOPB


def test_a_meter_without_its_table_is_refused_with_an_example_that_works(tmp_path):
    with pytest.raises(InputError) as refusal:
        Station(parse_survey(SURVEY, "a.toml"), tmp_path / "day.fks", Ports(meter="COM7"))
    assert not (tmp_path / "day.fks").exists()
    example = str(refusal.value).split("\n", 1)[1]
    assert parse_survey(SURVEY + example, "a.toml").meter.protocol == "modbus"


def test_a_table_without_a_meter_is_reported(tmp_path):
    with Rig(tmp_path, TEXT) as rig:
        rig.hear("[meter] has no effect until")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (MODBUS, "needs registers and number_type"),
        (TEXT + "address = 2", "address has no effect"),
        (FLOATS + "columns = 2", "columns has no effect"),
        (FLOATS + "scale = [1, 2]", "scale has 2 entries"),
        (FLOATS + "scale = 0", "scale cannot be 0"),
        (FLOATS + "address = 0", "from 1 to 247"),
        (FLOATS.replace("= 0", f"= {list(range(8))}"), "two rays share"),
        (FLOATS.replace("= 0", "= 65530"), "run past 65535"),
        (TEXT + "numbers_per_line = 7", "less than the last"),
    ],
)
def test_a_wrong_table_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        parse_survey(SURVEY + table, "a.toml")


@pytest.mark.parametrize(
    ("port", "is_virtual"),
    [
        ("socket://127.0.0.1:47101", True),
        ("socket://localhost:47101,baud=9600", True),
        ("socket://[::1]:47101", True),
        ("socket://192.0.2.7:4001", False),
        ("COM5", False),
        ("/dev/ttyUSB0", False),
    ],
)
def test_only_a_port_that_leads_to_this_computer_is_virtual(port, is_virtual):
    assert Address.parse(port).is_virtual is is_virtual


def test_qc_warns_of_simulated_currents_only_beside_field_readings(connect, tmp_path):
    rig, _server = connect(FLOATS)
    next_currents(rig)
    next_currents(rig)
    assert rig.station.view().meter.simulated
    assert [event.data for event in rig.station.session.events(SIMULATED_CURRENTS)] == [
        {"source": "meter"}
    ]
    rig.station.close()
    for simulated in (False, True):
        crew, ones = tmp_path / f"crew-{simulated}.fks", np.ones(2)
        setup = Setup("A", "z", Gates([1e-3, 1e-2]), simulated=simulated)
        with Session(crew, write=True) as session:
            session.add_survey(rig.survey)
            session.add_reading(Reading(setup, ones, ones, ones < 0))
        (day,) = restack_positions([crew, rig.path])
        warned = any(
            "day.fks holds currents that are marked as simulated" in w for w in day.warnings
        )
        assert warned is not simulated


def test_a_simulated_transmitters_currents_are_marked_too(tmp_path):
    with Rig(tmp_path) as rig:
        rig.running_transmitter()
        rig.until(lambda: len(stored(rig)))
        (event,) = rig.station.session.events(SIMULATED_CURRENTS)
    assert event.data == {"source": "driver"}
