"""Build a zip file that runs fieldkit on a Windows laptop without Python or the internet."""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from fieldkit import __version__
from portable.conda import create_environment, find_micromamba
from portable.errors import BuildError
from portable.libraries import identify_dlls
from portable.licences import library_components, python_component, wheel_components, write_licences

PROJECT = Path(__file__).resolve().parents[1]
NAME = f"fieldkit-{__version__}-windows"
CONDA_PYTHON = "python=3.11"

_UNUSED_IN_PYTHON = shutil.ignore_patterns(
    *("site-packages", "sitecustomize.py", "__pycache__", "*.pdb", "test", "_test*"),
    *("ensurepip", "idlelib", "tkinter", "turtledemo", "_tkinter.pyd"),
    *("tcl*.dll", "tk*.dll", "libtommath.dll"),
)


def python_version(folder: Path) -> str:
    """The version, such as 3.11, of a 64-bit Windows Python. Any other folder is refused."""
    names = (re.fullmatch(r"python3(\d+)\.dll", file.name) for file in folder.glob("*.dll"))
    minor = max((int(match[1]) for match in names if match), default=0)
    if minor < 11 or not (folder / "python.exe").is_file():
        raise BuildError(f"{folder}: expected python.exe and python311.dll, or a newer version.")
    if b"PE\0\0\x64\x86" not in (folder / "python.exe").read_bytes()[:1024]:
        raise BuildError(f"{folder}: this Python is not for 64-bit Intel or AMD processors.")
    return f"3.{minor}"


def copy_python(source: Path, target: Path, version: str) -> None:
    """Copy the interpreter and its standard library, but no packages that were installed in it."""
    target.mkdir(parents=True)
    # conda keeps libraries in Library/bin. Beside python.exe they are found without a PATH.
    for pattern in ("Library/bin/*.dll", "*.dll", "*.pyd", "python3*.zip", "python.exe"):
        for file in source.glob(pattern):
            if not _UNUSED_IN_PYTHON(source, [file.name]):
                shutil.copyfile(file, target / file.name)
    for name in ("DLLs", "Lib"):
        if (source / name).is_dir():
            shutil.copytree(source / name, target / name, ignore=_UNUSED_IN_PYTHON)
    # With this file, Python ignores the registry, PYTHONPATH, PYTHONHOME and the user's packages.
    stem = "python" + version.replace(".", "")
    search_path = [f"{stem}.zip", "DLLs", "Lib", ".", r"..\packages"]
    (target / f"{stem}._pth").write_text("\n".join(search_path) + "\n", "ascii")
    if not (target / "msvcp140.dll").exists():
        print(
            f"{source} has no msvcp140.dll, so the laptops may need Microsoft's Visual C++ "
            "Redistributable. Python from conda-forge includes it.",
            file=sys.stderr,
        )


def install_packages(target: Path, version: str) -> None:
    """Unlike pip, uv chooses the dependencies for Windows when it runs on another system."""
    command = [sys.executable, "-m", "uv", "pip", "install", "--quiet", "--link-mode", "copy"]
    command += ["--python", sys.executable, "--target", str(target)]
    command += ["--python-platform", "x86_64-pc-windows-msvc", "--python-version", version]
    command += ["--refresh-package", "ced-fieldkit"]
    command += ["--no-binary", "pyserial"]  # Its published wheel lacks the licence file.
    subprocess.run([*command, ".[3d,geotiff]"], cwd=PROJECT, check=True)
    # These hold paths of the computer that builds the folder.
    for scripts in ("bin", "Scripts"):
        shutil.rmtree(target / scripts, ignore_errors=True)
    for origin in target.glob("*.dist-info/direct_url.json"):
        origin.unlink()


def copy_launchers_and_manual(target: Path) -> None:
    for file in (PROJECT / "portable" / "launchers").iterdir():
        encoding = "ascii" if file.suffix == ".cmd" else "utf-8-sig"
        (target / file.name).write_text(file.read_text("utf-8"), encoding, newline="\r\n")
    scripts = shutil.ignore_patterns("*.py", "__pycache__")
    for name in ("docs", "sample_sessions"):
        shutil.copytree(PROJECT / name, target / "manual" / name, ignore=scripts)
    shutil.copyfile(PROJECT / "README.md", target / "manual" / "README.md")


def build(python: Path | None, out: Path) -> Path:
    find_micromamba()
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        folder = scratch / NAME
        print("Copying Python", file=sys.stderr)
        source = python or create_environment(scratch / "python", "win-64", [CONDA_PYTHON])
        version = python_version(source)
        copy_python(source, folder / "python", version)
        print("Installing the packages", file=sys.stderr)
        install_packages(folder / "packages", version)
        print("Collecting the licences", file=sys.stderr)
        dlls = identify_dlls(folder)
        components = [python_component(source, version), *wheel_components(folder / "packages")]
        components += library_components(set(dlls.values()), scratch)
        write_licences(components, dlls, folder / "licences")
        copy_launchers_and_manual(folder)
        print("Compressing", file=sys.stderr)
        archive = shutil.make_archive(str(folder), "zip", temporary, NAME)
        return Path(shutil.move(archive, out / f"{NAME}.zip"))


def main() -> None:
    parser = argparse.ArgumentParser(prog="start.py portable", description=__doc__)
    parser.add_argument(
        "--python",
        type=Path,
        metavar="FOLDER",
        help="A folder of 64-bit Windows Python. Default: download it from conda-forge.",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=PROJECT / "dist",
        metavar="FOLDER",
        help="Where to write the zip file. Default: dist.",
    )
    options = parser.parse_args()
    try:
        print(build(options.python, options.out))
    except subprocess.CalledProcessError:
        parser.exit(1, "The download or installation failed; see the message above.\n")
    except (BuildError, OSError) as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
