import doctest
from pathlib import Path


def test_the_examples_of_the_manual():
    page = Path(__file__).parents[2] / "docs" / "reference" / "python-api.md"
    outcome = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert outcome.attempted > 20 and not outcome.failed
