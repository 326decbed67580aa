"""`fieldkit devices`: list ports, and capture a port's bytes."""

import math
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from fieldkit.answer import Answer, Table
from fieldkit.cli.output import JsonOption, complain, show
from fieldkit.errors import InputError
from fieldkit.language import _

group = typer.Typer(
    help="List ports, run simulators, capture a port's bytes.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

SecondsOption = Annotated[
    float | None, typer.Option(help="End after this long; otherwise on Ctrl+C.")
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
def capture(
    port: Annotated[
        str, typer.Argument(metavar="PORT", help="The instrument's port, as COM3,baud=9600.")
    ],
    into: Annotated[Path, typer.Option(metavar="FILE.jsonl", help="A new file.")],
    relay: Annotated[
        str | None,
        typer.Option(metavar="PORT", help="Pass bytes both ways to the maker's program here."),
    ] = None,
    seconds: SecondsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Record a port's bytes with their times, for writing a codec."""
    from devices.capture import Capture

    deadline = _deadline(seconds)
    with Capture(port, into, relay) as running, suppress(KeyboardInterrupt):
        complain(_("Capturing into {path}. Ctrl+C ends it.", path=into))
        while (left_s := deadline - time.monotonic()) > 0:
            running.wait(min(left_s, _REPORT_EVERY_S))
            if left_s > _REPORT_EVERY_S:
                complain(_("Bytes so far: {count}", count=running.sizes.total()))
    sizes = {side: running.sizes[side] for side in ("port", "relay")}
    body = [
        _("Bytes from {port}: {count}", port=name, count=sizes[side])
        for side, name in (("port", port), ("relay", relay))
        if name
    ]
    silent = _("The instrument sent nothing. Many speak only when asked: use --relay.")
    warnings = [] if sizes["port"] or relay else [silent]
    data = {"file": str(into), "bytes": sizes}
    show(Answer(_("Captured into {path}", path=into), body, data, warnings), as_json=as_json)


def _deadline(seconds: float | None) -> float:
    if seconds is not None and not seconds > 0:
        raise InputError(_("--seconds is {value:g}; it must be above 0", value=seconds))
    return math.inf if seconds is None else time.monotonic() + seconds
