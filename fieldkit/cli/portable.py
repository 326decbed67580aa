"""The entry point of the portable folder for Windows, which may be read-only or be moved."""

import os
import shutil
import sys
from pathlib import Path

from fieldkit.cli.app import BAD_INPUT, main
from fieldkit.cli.output import print_error
from fieldkit.i18n import _, choose_language
from fieldkit.paths import state_dir
from fieldkit.windows import prepare_output

# Other programs, such as QGIS, set these for their own copies of the libraries.
_LIBRARY_SETTINGS = ("PROJ_", "GDAL_", "NUMBA_", "MPL", "MATPLOTLIB")


def isolate_libraries() -> None:
    """Ignore the laptop's settings for the bundled libraries, and give them a writable cache."""
    for name in [name for name in os.environ if name.startswith(_LIBRARY_SETTINGS)]:
        del os.environ[name]
    cache = state_dir().absolute() / "cache"
    os.environ["NUMBA_CACHE_DIR"] = str(cache / "numba")
    os.environ["MPLCONFIGDIR"] = str(cache / "matplotlib")


def leave_program_folder(program: Path) -> Path | None:
    """If the current folder is inside the program's, change to the data folder and return it.

    The program's folder is deleted in an upgrade, so no measurement may be saved there by default.
    """
    if not Path.cwd().resolve().is_relative_to(program.resolve()):
        return None
    data = Path.home() / "fieldkit-data"
    if not data.exists():
        shutil.copytree(
            program / "manual" / "sample_sessions",
            data / "sample_sessions",
            copy_function=shutil.copyfile,
        )
    os.chdir(data)
    return data


def run() -> None:
    prepare_output(sys.stderr)
    choose_language(None)
    isolate_libraries()
    try:
        data = leave_program_folder(Path(sys.executable).parents[1])
    except OSError as error:
        print_error(_("The data folder cannot be opened: {cause}", cause=error))
        sys.exit(BAD_INPUT)
    if data:
        print(_("Files are read and saved in {folder}.", folder=data), file=sys.stderr)
    main()


if __name__ == "__main__":
    run()
