"""`fieldkit devices`: list ports, run the simulators alone, and capture a port's bytes."""

import io
import math
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from fieldkit.answer import Answer, Table
from fieldkit.cli.output import JsonOption, print_error, show, show_progress
from fieldkit.errors import InputError, is_user_error
from fieldkit.i18n import _, ngettext, translate

group = typer.Typer(
    help="List ports, run simulators, capture a port's bytes.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

SecondsOption = Annotated[
    float | None, typer.Option(help="Stop after this many seconds. Default: at Ctrl+C.")
]
_REPORT_EVERY_S = 5.0


@group.command("list")
def list_command(as_json: JsonOption = False) -> None:
    """List this computer's serial ports, without opening any."""
    from dataclasses import asdict

    from devices.ports import list_ports

    ports = list_ports()
    rows = [(port.device, port.description, port.serial_number or "") for port in ports]
    table = Table("", (_("Port"), _("Description"), _("Serial number")), rows)
    nothing = _(
        "None found. Plug in the USB adapter or pair the Bluetooth device. To try fieldkit "
        "without instruments, run: fieldkit devices simulate"
    )
    data = {"ports": [asdict(port) for port in ports]}
    show(Answer(_("Serial ports"), [table if ports else nothing], data), as_json=as_json)


@group.command()
def simulate(
    survey: Annotated[
        Path | None,
        typer.Argument(metavar="[SURVEY]", help="The survey to simulate. Default: the demo's."),
    ] = None,
    receivers: Annotated[int, typer.Option(metavar="N", help="Number of receivers, 1 to 5.")] = 1,
    speed: Annotated[float, typer.Option(help="Times faster than real time, 1 to 100.")] = 1.0,
    seed: Annotated[int, typer.Option(help="The random seed of the noise.")] = 0,
    listen: Annotated[
        int, typer.Option(metavar="N", help="The first TCP port on loopback; 0 picks free ports.")
    ] = 0,
    pty: Annotated[
        bool, typer.Option("--pty", help="Use pseudo-terminals instead of sockets.")
    ] = False,
    save_into: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help="Also simulate the receiver's own program, which saves its files here.",
        ),
    ] = None,
    seconds: SecondsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run a simulated transmitter, receivers, GPS and current meter for `fieldkit acquire`."""
    from devices.simulators.outlets import Listen
    from fieldkit.acquire.ports import MAX_RECEIVERS
    from fieldkit.demo.signal_model import demo_survey
    from fieldkit.demo.standalone import Standalone
    from fieldkit.survey.load import load_survey

    _require_range("--receivers", receivers, 1, MAX_RECEIVERS)
    _require_range("--speed", speed, 1, 100)
    _require_range("--seed", seed, 0, 2**32)
    _require_range("--listen", listen, 0, 65_535 - receivers - 1)
    duration_s = _duration_s(seconds)
    loaded = load_survey(survey) if survey else demo_survey()
    with show_progress() as progress:
        progress(_("Modelling the ground"), 0)
        outlet: Listen = "pty" if pty else listen
        simulators = Standalone(loaded, receivers, speed, seed, outlet, save_into, print_error)
    with simulators, suppress(KeyboardInterrupt):
        answer = simulators.answer()
        if as_json:
            show(answer, as_json=True)
        else:
            # Not through `show`, which would break the command lines at the screen's edge.
            print(answer.title, *answer.body, sep="\n\n")
        sys.stdout.flush()
        threading.Thread(target=_read_commands, args=(simulators.obey,), daemon=True).start()
        deadline = time.monotonic() + duration_s
        while (left_s := deadline - time.monotonic()) > 0:
            time.sleep(min(left_s, _REPORT_EVERY_S))


def _read_commands(obey: Callable[[str], str]) -> None:
    # Unbuffered, because a thread that waits in `sys.stdin` aborts the interpreter's exit.
    with (
        suppress(OSError, ValueError, AttributeError),
        io.FileIO(sys.stdin.fileno(), closefd=False) as typed,
    ):
        for line in typed:
            try:
                print_error(obey(line.decode(os.device_encoding(0) or "utf-8", "replace")))
            except Exception as error:
                if not is_user_error(error):
                    raise
                print_error(translate(error))


@group.command()
def capture(
    port: Annotated[
        str, typer.Argument(metavar="PORT", help="The instrument's port, such as COM3,baud=9600.")
    ],
    into: Annotated[Path, typer.Option(metavar="FILE.jsonl", help="A new file.")],
    relay: Annotated[
        str | None,
        typer.Option(
            metavar="PORT", help="Pass bytes both ways to the vendor's program on this port."
        ),
    ] = None,
    seconds: SecondsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Record a port's bytes with their times, for writing a codec."""
    from devices.capture import Capture

    deadline = time.monotonic() + _duration_s(seconds)
    with Capture(port, into, relay) as recorder, suppress(KeyboardInterrupt):
        print_error(_("Capturing into {path}. Ctrl+C ends it.", path=into))
        while (left_s := deadline - time.monotonic()) > 0:
            recorder.wait(min(left_s, _REPORT_EVERY_S))
            if left_s > _REPORT_EVERY_S:
                print_error(
                    ngettext("{count} byte so far", "{count} bytes so far", recorder.sizes.total())
                )
    sizes = {side: recorder.sizes[side] for side in ("port", "relay")}
    body = [
        ngettext("{count} byte from {port}", "{count} bytes from {port}", sizes[side], port=name)
        for side, name in (("port", port), ("relay", relay))
        if name
    ]
    silent = _("The instrument sent nothing. Many instruments only answer requests: use --relay.")
    warnings = [] if sizes["port"] or relay else [silent]
    data = {"file": str(into), "bytes": sizes}
    show(Answer(_("Captured into {path}", path=into), body, data, warnings), as_json=as_json)


def _require_range(option: str, value: float, low: int, high: int) -> None:
    if not low <= value <= high:
        raise InputError(
            _(
                "{option} is {value}; it must be from {low} to {high}",
                option=option,
                value=value,
                low=low,
                high=high,
            )
        )


def _duration_s(seconds: float | None) -> float:
    if seconds is not None and not seconds > 0:
        raise InputError(_("--seconds is {value:g}; it must be above 0", value=seconds))
    return math.inf if seconds is None else seconds
