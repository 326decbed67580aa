"""The `fieldkit` command: its list of commands, global options and exit codes."""

import atexit
import gc
import os
import sys
import threading
from enum import StrEnum
from importlib import import_module
from typing import Annotated

import typer

from fieldkit import __version__
from fieldkit.cli.output import print_error, require_capable_console
from fieldkit.cli.scipy_imports import serialise_scipy_imports
from fieldkit.cli.standard_output import checked_standard_output
from fieldkit.errors import is_user_error
from fieldkit.files.inputs import recording_inputs
from fieldkit.i18n import choose_language, translate
from fieldkit.windows import prepare_output

CRASHED = 1
BAD_INPUT = 2

# Each module of this package holds `command`, a function, or `group`, a Typer of its own.
COMMANDS = (
    "demo",
    "new",
    "acquire",
    "devices",
    "import_",
    "qc",
    "correct",
    "export",
    "backup",
    "salvage",
)
PLAN_COMMANDS = (
    "response",
    "residual",
    "budget",
    "depth",
    "relief",
    "pipeline",
    "place",
    "layout",
    "report",
    "host",
)
INTERPRET_COMMANDS = ("map", "fit", "image")


class Language(StrEnum):
    en = "en"
    ru = "ru"


def _group(text: str, *, no_args_is_help: bool) -> typer.Typer:
    return typer.Typer(
        help=text,
        no_args_is_help=no_args_is_help,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )


def _add(parent: typer.Typer, name: str, module_name: str) -> None:
    module = import_module(f"fieldkit.cli.{module_name}")
    if hasattr(module, "group"):
        parent.add_typer(module.group, name=name)
    else:
        parent.command(name)(module.command)


def _options(
    context: typer.Context,
    lang: Annotated[
        Language | None,
        typer.Option(help="Language of screens and reports. Default: the system's."),
    ] = None,
    plain: Annotated[
        bool,
        typer.Option("--plain", help="Draw the screens without braille characters or colour."),
    ] = False,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    choose_language(lang.value if lang else None)
    if plain:
        os.environ["FIELDKIT_PLAIN"] = os.environ["NO_COLOR"] = "1"
    if version:
        print(f"fieldkit {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        require_capable_console()
        import_module("fieldkit.ui.start").run()


def _speed_up_imports(short_lived: bool) -> None:
    """Shorten the start of the interactive and planning commands.

    Imports create many objects but no garbage, so garbage collection is made rare and is skipped at
    exit. Pydantic is told not to search every installed package for plugins.
    """
    gc.set_threshold(500_000 if short_lived else 100_000)
    atexit.register(gc.freeze)
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")


def build() -> typer.Typer:
    app = _group(
        "Plan, record and check transient electromagnetic surveys with a circular electric "
        "dipole (CED). "
        "Without a command, opens the start screen.",
        no_args_is_help=False,
    )
    app.callback(invoke_without_command=True)(_options)
    plan = _group("Model and design a survey.", no_args_is_help=True)
    for name in PLAN_COMMANDS:
        _add(plan, name, f"plan.{name}")
    for name in COMMANDS:
        _add(app, name.rstrip("_"), name)
    app.add_typer(plan, name="plan")
    interpret = _group("Interpret the readings that QC accepts.", no_args_is_help=True)
    for name in INTERPRET_COMMANDS:
        _add(interpret, name, f"interpret.{name}")
    app.add_typer(interpret, name="interpret")
    return app


def _run(words: list[str]) -> None:
    build()(words, prog_name="fieldkit")


# CPython keeps its frames in blocks of 16 kB, and maps and unmaps a block at each call that crosses
# the end of one. That added 0.2 s to the import of numba. A large frame makes it take a block that
# has room for all the deeper calls.
_run.__code__ = _run.__code__.replace(co_stacksize=2**15)


def _global_options_first(arguments: list[str]) -> list[str]:
    """Move `--lang` and `--plain` to the front, so that they are accepted anywhere."""
    front: list[str] = []
    rest: list[str] = []
    words = iter(arguments)
    for word in words:
        if word == "--":
            rest += [word, *words]
        elif word == "--lang":
            front += [word, next(words, "")]
        elif word == "--plain" or word.startswith("--lang="):
            front.append(word)
        else:
            rest.append(word)
    return front + rest


def _exit_immediately(code: int) -> None:
    """Exit without the interpreter's shutdown, which can abort while a modelling thread runs.

    All files are closed by this time.
    """
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(code)


def main(arguments: list[str] | None = None) -> None:
    # The matrices are small, and OpenBLAS's threads are far slower when the cores are busy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        prepare_output(stream)
    serialise_scipy_imports()
    try:
        words = _global_options_first(sys.argv[1:] if arguments is None else arguments)
        if not {"plan", "demo", "acquire"}.isdisjoint(words):
            _speed_up_imports(short_lived="plan" in words)
        with checked_standard_output(), recording_inputs():
            _run(words)
    except SystemExit as end:
        if arguments is None and any(thread.daemon for thread in threading.enumerate()):
            _exit_immediately(int(end.code or 0))
        raise
    except Exception as error:
        if is_user_error(error):
            print_error(translate(error))
            sys.exit(BAD_INPUT)
        from fieldkit import crash

        if (log := crash.record(error)) is None:
            raise
        print_error(f"{type(error).__name__}: {error}\n{crash.advice(log)}")
        sys.exit(CRASHED)
