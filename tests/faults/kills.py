"""A recording program that is killed again and again, while its instruments work on."""

import multiprocessing
import random
import sqlite3
import time
from contextlib import closing
from dataclasses import dataclass, replace

from devices.link import LinkState
from devices.simulators.clock import Clock
from fieldkit.acquire.snapshots import Phase
from fieldkit.acquire.station import Station
from fieldkit.session.store import Session
from fieldkit.survey.load import load_survey
from tests.devices.bench import PATIENCE_S
from tests.faults.field import Audit, Field


@dataclass(frozen=True)
class Outcome:
    audit: Audit
    in_mid_commit: int
    unfinished: int


def record(survey_path, path, ports, shown, opened, pickets=None):
    """An operator who starts and accepts. `shown` gets the reading and blocks on the screen."""
    survey = load_survey(survey_path)
    opened.value = True
    with Station(survey, path, ports, planning=False) as station:
        (post,) = station.receivers
        done_before = len(station.view().route.done)
        while pickets is None or len(station.view().route.done) < done_before + pickets:
            idle, seen = post.idle, station.view().receivers[0]
            assert not seen.question, seen.question
            if seen.reading:
                # One store, so that a kill cannot part the two. A uid's low 16 bits are clear.
                shown.value = seen.reading.setup.uid + seen.reading.blocks
            if idle and seen.phase is Phase.STACKED:
                (post.accept if seen.reading else post.discard)()
            elif idle and seen.phase is Phase.READY and seen.link.state is LinkState.UP:
                post.start()
            time.sleep(0.005)


def _processes():
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    return context


def _started(processes, arguments, opened):
    """A new program that has finished its imports, which take seconds on Windows."""
    opened.value = False
    program = processes.Process(target=record, args=arguments, daemon=True)
    program.start()
    while not opened.value and program.is_alive():
        time.sleep(0.002)
    return program


def kill_repeatedly(folder, kills, longest_life_s=0.5, seed=0):
    """Each life ends at a random moment from the opening of the file on; the last ends well."""
    chance, processes, in_mid_commit = random.Random(seed), _processes(), 0
    shown, opened = processes.RawValue("q"), processes.RawValue("b")
    with Field(folder, Clock(60), limit_s=8, side=30) as field:
        # The simulated GPS does not walk along, so it stays out of this.
        arguments = (field.survey_path, field.path, replace(field.ports, gps=None), shown, opened)
        for _ in range(kills):
            program = _started(processes, arguments, opened)
            program.join(chance.uniform(0, longest_life_s))
            assert program.is_alive(), "the program ended by itself"
            program.kill()
            program.join()
            in_mid_commit += field.path.with_name(field.path.name + "-journal").exists()
            if shown.value:
                with Session(field.path) as session:
                    assert session.block_counts()[shown.value & ~0xFFFF] >= shown.value & 0xFFFF
        program = _started(processes, (*arguments, 2), opened)
        program.join(PATIENCE_S)
        program.kill()  # If it is stuck, it must not outlive the test.
        assert program.exitcode == 0
    with closing(sqlite3.connect(field.path)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    with Session(field.path) as session:
        unfinished = sum(reading.status != "kept" for reading in session.readings())
    return Outcome(field.audit(), in_mid_commit, unfinished)
