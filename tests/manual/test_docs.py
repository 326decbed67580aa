import re
import shlex
import shutil
from pathlib import Path
from typing import get_args

import pytest
import typer.main

from fieldkit.cli.app import build
from fieldkit.survey.schema import Survey

PROJECT = Path(__file__).parents[2]
PAGES = {
    page.relative_to(PROJECT).as_posix(): page
    for page in [PROJECT / "README.md", *sorted((PROJECT / "docs").rglob("*.md"))]
}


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


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    page = PAGES[name]
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES["README.md"].read_text("utf-8")
    assert [name for name in PAGES if name not in readme] == ["README.md"]


def keys(annotation):
    for inner in get_args(annotation):
        yield from keys(inner)
    if not get_args(annotation):
        for name, field in getattr(annotation, "model_fields", {}).items():
            yield field.alias or name
            yield from keys(field.annotation)


def test_every_key_of_the_survey_file_is_on_its_page():
    manual = PAGES["docs/reference/survey-file.md"].read_text("utf-8")
    assert [key for key in keys(Survey) if not re.search(rf"(?:[`\[.]|\] ){key}\b", manual)] == []


def command_words(command):
    yield from (p.opts[0] for p in command.params if p.param_type_name == "option")
    for name, subcommand in getattr(command, "commands", {}).items():
        yield name
        yield from command_words(subcommand)


def test_every_command_and_option_is_on_its_page():
    page = PAGES["docs/reference/commands.md"].read_text("utf-8")
    words = set(command_words(typer.main.get_command(build())))
    assert {word for word in words if not re.search(rf"[` ]{word}[` \n]", page)} == set()
