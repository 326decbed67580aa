import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest

from fieldkit.i18n import choose_language

PROJECT = Path(__file__).parent.parent
os.environ["FIELDKIT_LANG"] = "en"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as `fieldkit.cli.main` does


@pytest.fixture(autouse=True)
def own_settings(monkeypatch, tmp_path_factory):
    """Each test starts in English, in colour, and away from the user's own folder."""
    monkeypatch.setenv("FIELDKIT_HOME", str(tmp_path_factory.getbasetemp() / "home"))
    for name in ("FIELDKIT_PLAIN", "NO_COLOR"):
        monkeypatch.setenv(name, "")  # so that what a command sets is undone too
        monkeypatch.delenv(name)
    monkeypatch.setenv("TERM_PROGRAM", "pytest")  # not the classic Windows console
    choose_language("en")


@pytest.fixture(scope="session")
def public_data():
    folder = PROJECT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public field files belong to others and are not beside the project")
    return folder


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def fieldkit(capsys):
    """Run a command line in this process: `fieldkit("plan", "budget", path, "--json").json`."""
    from fieldkit.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as end:
            main([str(argument) for argument in arguments])
        return Outcome(end.value.code or 0, *capsys.readouterr())

    return run
