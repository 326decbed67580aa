import re
import shlex
import shutil
from pathlib import Path
from typing import get_args

import pytest

from fieldkit.survey.schema import Survey

PROJECT = Path(__file__).parents[2]
PAGES = {p.name: p for p in [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]}


def commands(page):
    blocks = re.findall(r"^```sh\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    lines = [line for block in blocks for line in block.replace("\\\n", " ").splitlines()]
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("fieldkit ")]


@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if commands(page)])
def test_a_pages_commands_work_in_order(name, fieldkit, tmp_path, monkeypatch):
    shutil.copytree(PROJECT / "sample_sessions", tmp_path / "sample_sessions")
    monkeypatch.chdir(tmp_path)
    for words in commands(PAGES[name]):
        outcome = fieldkit(*words)
        assert outcome.code == 0, (words, outcome.err)


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", PAGES[name].read_text("utf-8"))
    assert [target for target in targets if not (PAGES[name].parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES["README.md"].read_text("utf-8")
    assert [name for name in PAGES if f"docs/{name}" not in readme] == ["README.md"]


def keys(annotation):
    for inner in get_args(annotation):
        yield from keys(inner)
    if not get_args(annotation):
        for name, field in getattr(annotation, "model_fields", {}).items():
            yield field.alias or name
            yield from keys(field.annotation)


def test_every_key_of_the_survey_file_is_in_the_manual():
    manual = "\n".join(page.read_text("utf-8") for page in PAGES.values())
    assert [key for key in keys(Survey) if not re.search(rf"(?:[`\[.]|\] ){key}\b", manual)] == []
