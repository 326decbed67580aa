"""Install fieldkit beside this file, if that is not done yet, and run it.

python start.py demo           or any other fieldkit command
python start.py test           the tests; further words go to pytest
python start.py test-lowest    the same, with the lowest versions that pyproject.toml allows
python start.py portable       build the portable folder for Windows

The environment is `.venv`, or the folder that FIELDKIT_VENV names.
"""

import hashlib
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

PROJECT = Path(__file__).resolve().parent
ENVIRONMENT = Path(os.environ.get("FIELDKIT_VENV") or PROJECT / ".venv").absolute()
INTERPRETER = "Scripts/python.exe" if os.name == "nt" else "bin/python"
PYTHON = str(ENVIRONMENT / (INTERPRETER))
# Many tests wait for simulated instruments, so four processes help even on two cores.
PYTEST = ["pytest", "-n", "4", "--dist", "worksteal"]


def install(extras: str) -> None:
    """Once installed, nothing here touches the network until the dependencies change."""
    recipe = (PROJECT / "pyproject.toml").read_bytes() + os.fsencode(PROJECT) + extras.encode()
    stamp = ENVIRONMENT / f"installed-{hashlib.sha256(recipe).hexdigest()[:16]}"
    if stamp.exists():
        return
    print(f"Installing fieldkit into {ENVIRONMENT}; this takes a minute or two.", file=sys.stderr)
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    for step in ([sys.executable, "-m", "venv", str(ENVIRONMENT)], [*pip, "-e", "." + extras]):
        if subprocess.call(step, cwd=PROJECT, stdout=sys.stderr):
            sys.exit("The installation failed; see the message above and docs/guide/install.md.")
    stamp.touch()


def run(arguments: "list[str]", folder: "Path | None" = None, python: str = PYTHON) -> int:
    child = subprocess.Popen([python, "-m", *arguments], cwd=folder)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the child to answer
    return child.wait()


def run_tests_at_lowest_versions(words: "list[str]") -> int:
    """Test in a temporary environment. The dependencies' own dependencies are the newest."""
    if sys.version_info >= (3, 13):
        sys.exit("The lowest versions have wheels only for Python 3.11 and 3.12. Use one of those.")
    install("[release]")
    with tempfile.TemporaryDirectory() as environment:
        python = str(Path(environment) / INTERPRETER)
        lowest = ["--python", python, "--resolution", "lowest-direct", "-e", ".[test]"]
        return (
            run(["uv", "venv", "--python", sys.executable, environment])
            or run(["uv", "pip", "install", *lowest], PROJECT)
            or run([*PYTEST, *words], PROJECT, python)
        )


def main(words: "list[str]") -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this file is what an older Python meets first
        sys.exit("fieldkit needs Python 3.11 or newer.")
    if words[:1] == ["test"]:
        install("[test]")
        return run([*PYTEST, *words[1:]], PROJECT)
    if words[:1] == ["test-lowest"]:
        return run_tests_at_lowest_versions(words[1:])
    if words[:1] == ["portable"]:
        install("[release]")
        return run(["portable.build", *words[1:]])
    install("")
    return run(["fieldkit", *words])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
