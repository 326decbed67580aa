import errno
import threading
from contextlib import ExitStack
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from devices.errors import DeviceError
from devices.link import LinkState
from devices.receiver import Receiver
from devices.settings import FULL_SCALE_V
from devices.simulators.clock import Clock
from devices.simulators.receiver import SimulatedReceiver
from devices.simulators.transmitter import SimulatedTransmitter
from tests.devices.bench import PATIENCE_S, TRANSPORTS, decay, gated, said, until


@pytest.fixture
def connect():
    with ExitStack() as stack:

        def connect(listen=0, clock=None, store=None, simulator=None, **options):
            simulator = simulator or stack.enter_context(
                SimulatedReceiver(clock or Clock(50), decay, listen=listen, **options)
            )
            blocks, notices, reboots = [], [], []
            driver = Receiver(
                simulator.port,
                store or blocks.append,
                on_notice=notices.append,
                on_reboot=lambda: reboots.append(True),
            )
            assert stack.enter_context(driver).wait_connected(PATIENCE_S)
            return SimpleNamespace(
                simulator=simulator, driver=driver, blocks=blocks, notices=notices, reboots=reboots
            )

        yield connect


def sequences(blocks):
    return [block.sequence for block in blocks]


@pytest.mark.parametrize("listen", TRANSPORTS)
def test_self_test_trial_and_run(connect, listen):
    rig = connect(listen)
    assert rig.driver.identity.simulated
    assert rig.driver.self_test().passed
    settings = gated(600)
    trial = rig.driver.trial(settings)
    assert FULL_SCALE_V / 4 < trial.gain * decay(settings).max() <= FULL_SCALE_V / 2

    rig.driver.start(7, replace(settings, gain=trial.gain), max_blocks=5)
    assert rig.driver.status.run_id == 7
    assert rig.driver.drain(PATIENCE_S)
    assert sequences(rig.blocks) == [0, 1, 2, 3, 4]
    block = rig.blocks[0]
    assert block.synced and not block.saturated.any()
    assert np.allclose(block.volts, np.outer([1, -1, 1, -1], decay(settings)), rtol=0, atol=1e-5)
    assert rig.blocks[1].start_s - block.start_s == pytest.approx(block.duration_s, abs=1e-5)


def test_noise_record_saturation_and_failed_self_test(connect):
    rig = connect()
    for run, settings in enumerate([gated(noise=True), gated(gain=1024)], 1):
        rig.driver.start(run, settings, max_blocks=1)
        assert rig.driver.drain(PATIENCE_S)
    quiet, loud = rig.blocks
    assert np.abs(quiet.volts).max() < 1e-5
    assert list(loud.saturated) == list(decay(gated()) > FULL_SCALE_V / 1024)
    assert loud.saturated.any()
    rig.simulator.fail_self_test()
    assert not rig.driver.self_test().passed


def test_five_receivers_at_once(connect):
    clock = Clock(100)
    rigs = [connect(clock=clock, seed=number) for number in range(5)]
    for run, rig in enumerate(rigs, 1):
        rig.driver.start(run, gated(), max_blocks=10)
    for run, rig in enumerate(rigs, 1):
        assert rig.driver.drain(PATIENCE_S)
        assert [(b.run_id, b.sequence) for b in rig.blocks] == [(run, n) for n in range(10)]


def test_the_same_seed_gives_the_same_blocks(connect):
    rigs = [connect(seed=seed) for seed in (3, 3, 4)]
    for rig in rigs:
        rig.driver.start(1, gated(), max_blocks=2)
        assert rig.driver.drain(PATIENCE_S)
    first, same, other = (rig.blocks[1].volts for rig in rigs)
    assert np.array_equal(first, same) and not np.array_equal(first, other)


def test_a_second_run_is_refused_until_the_first_is_stopped(connect):
    rig = connect()
    rig.driver.start(1, gated())
    with pytest.raises(DeviceError, match="stop it first"):
        rig.driver.start(2, gated())
    rig.driver.stop()
    assert not rig.driver.status.running


@pytest.mark.parametrize("listen", TRANSPORTS)
@pytest.mark.parametrize(("fault", "words"), [("unplug", "is lost"), ("silence", "Nothing is")])
def test_blocks_missed_in_a_dropout_are_resent(connect, listen, fault, words):
    rig = connect(listen)
    rig.driver.start(1, gated())
    until(lambda: rig.blocks)
    if fault == "silence":
        rig.driver.silence_s = 1.5
    getattr(rig.simulator, fault)()
    until(lambda: said(rig.notices, words) and rig.driver.state is LinkState.LOST)
    with pytest.raises(DeviceError, match="not sent"):
        rig.driver.stop()
    rig.driver.silence_s = Receiver.silence_s
    getattr(rig.simulator, fault)(False)
    until(lambda: said(rig.notices, "works again") and rig.driver.state is LinkState.UP)
    rig.driver.stop()
    assert rig.driver.drain(PATIENCE_S)
    assert sequences(rig.blocks) == list(range(rig.driver.status.blocks))
    assert rig.driver.problem is None and not rig.reboots


def test_corrupted_cut_and_repeated_frames_change_nothing(connect):
    rigs = connect(), connect()
    rigs[1].simulator.garble(0.25)
    rigs[1].driver.answer_s = PATIENCE_S
    for rig in rigs:
        rig.driver.start(1, gated(), max_blocks=20)
        until(lambda rig=rig: rig.simulator.acknowledged == 20)
    clean, garbled = ([block.volts for block in rig.blocks] for rig in rigs)
    assert np.array_equal(clean, garbled)
    assert rigs[1].driver.damaged_frames > 0


def test_a_block_that_cannot_be_stored_is_not_acknowledged(connect):
    disk = SimpleNamespace(full=True, blocks=[], attempts=0)

    def store(block):
        disk.attempts += 1
        if disk.full:
            raise OSError(errno.ENOSPC, "No space left on device")
        disk.blocks.append(block)

    rig = connect(store=store)
    rig.driver.start(1, gated(), max_blocks=5)
    until(lambda: disk.attempts >= 3)
    assert rig.simulator.acknowledged == 0
    assert "No space left" in str(rig.driver.problem) and len(rig.notices) == 1
    disk.full = False
    assert rig.driver.drain(PATIENCE_S)
    assert sequences(disk.blocks) == [0, 1, 2, 3, 4] and rig.driver.problem is None


def test_a_new_program_takes_over_a_run(connect):
    first = connect()
    first.driver.start(9, gated())
    until(lambda: first.blocks)
    first.driver.close()
    second = connect(simulator=first.simulator)
    assert second.driver.status.running and second.driver.status.run_id == 9
    second.driver.stop()
    assert second.driver.drain(PATIENCE_S)
    both = set(sequences(first.blocks + second.blocks))
    assert both == set(range(second.driver.status.blocks))


def test_a_reboot_is_detected(connect):
    rig = connect()
    rig.driver.start(1, gated())
    rig.simulator.reboot()
    until(lambda: rig.reboots and rig.driver.status)
    assert said(rig.notices, "has restarted") and rig.driver.status.run_id == 0
    rig.driver.start(2, gated(), max_blocks=1)
    until(lambda: rig.blocks and rig.blocks[-1].run_id == 2)


def test_a_reboot_shows_only_after_the_blocks_before_it_are_stored(connect):
    storing, disk_free = threading.Event(), threading.Event()
    rig = connect(store=lambda block: (storing.set(), disk_free.wait(PATIENCE_S)))
    rig.driver.start(1, gated())
    assert storing.wait(PATIENCE_S)
    rig.simulator.reboot()
    until(lambda: rig.driver.status is None)
    assert not rig.driver.drain(0.3)
    disk_free.set()
    assert rig.driver.drain(PATIENCE_S)


def test_lost_sync_is_flagged_and_raises_the_early_signal(connect):
    rig = connect()
    rig.simulator.lose_sync()
    rig.simulator.clock.speed = 1e4
    lost_at = rig.simulator.clock.now()
    until(lambda: rig.simulator.clock.now() > lost_at + 100)
    rig.driver.start(1, gated(), max_blocks=1)
    assert rig.driver.drain(PATIENCE_S)
    assert not rig.driver.status.synced and not rig.blocks[0].synced
    assert rig.blocks[0].volts[0, 1] > 1.05 * decay(gated())[1]


def test_midnight_and_a_leap_second_keep_the_order(connect):
    midnight = 1_483_228_800.0
    clock = Clock(1e-9, start_s=midnight - 3, leap_at_s=midnight)
    rig = connect(clock=clock)
    rig.driver.start(1, gated(pulses=8), max_blocks=20)
    clock.speed = 50
    assert rig.driver.drain(PATIENCE_S)
    starts = [block.start_s for block in rig.blocks]
    assert starts == sorted(starts) and starts[0] < midnight < starts[-1]
    assert starts[-1] - starts[0] == pytest.approx(19 * 0.32 - 1, abs=1e-4)


@pytest.mark.parametrize("listen", TRANSPORTS)
def test_a_second_program_is_kept_off_the_port(connect, listen):
    rig = connect(listen)
    with Receiver(rig.simulator.port, print) as second:
        until(lambda: "second copy" in str(second.problem))
        assert rig.driver.self_test().passed
        rig.driver.close()
        assert second.wait_connected(PATIENCE_S)


def test_swapped_ports_are_named():
    with SimulatedTransmitter(Clock()) as simulator, Receiver(simulator.port, print) as driver:
        until(lambda: "swapped" in str(driver.problem))
        assert driver.state is LinkState.CONNECTING


def test_a_callback_may_give_a_command(connect):
    rig = connect(store=lambda block: rig.driver.stop())
    rig.driver.start(1, gated(pulses=400))
    assert rig.driver.drain(PATIENCE_S)
    assert rig.simulator.acknowledged == rig.driver.status.blocks > 0
