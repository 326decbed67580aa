from datetime import date

import pytest

from fieldkit.acquire.watched.assignment import (
    Assignment,
    Disagreement,
    Evidence,
    SaveTiming,
    assign,
)
from fieldkit.acquire.watched.headers import read_header
from fieldkit.acquire.watched.stays import local_dates, pickets_near, stay_at
from fieldkit.exchange.importing.formats import parse
from fieldkit.exchange.importing.picket_match import PicketMatcher
from fieldkit.session.reading import Position

PRESENT, TRACK, FIRST = SaveTiming.PRESENT, SaveTiming.TRACK, SaveTiming.FIRST
AZ, APHI, BZ = ("A", "z"), ("A", "phi"), ("B", "z")
TWO = {"tasks": [(p, c) for p in "AB" for c in ("z", "phi")], "usual_components": ("z", "phi")}
CASES = {
    "all agree": ({"header": "A", "near": ["A"]}, ("A", "z", PRESENT)),
    "header and GPS against a proposed task": ({"header": "B", "near": ["B"]}, ("B", "z", PRESENT)),
    "header and GPS against a chosen task": (
        {"header": "B", "near": ["B"], "task_chosen": True},
        ("B", "z", PRESENT, Disagreement.OTHER_TASK),
    ),
    "header of another picket": (
        {"header": "B", "near": ["A"]},
        ("B", "z", TRACK, Disagreement.ELSEWHERE),
    ),
    "header of the picket before": (
        {"header": "B", "near": ["A"], "stayed": True, "done": {BZ}},
        ("B", "z", TRACK, Disagreement.ELSEWHERE),
    ),
    "saved after walking off": ({"header": "A", "near": [], "stayed": True}, ("A", "z", TRACK)),
    "never stood there": ({"header": "A", "near": []}, ("A", "z", TRACK, Disagreement.ELSEWHERE)),
    "unplanned, between pickets": (
        {"header": "X", "near": []},
        ("X", "z", PRESENT, Disagreement.UNPLANNED),
    ),
    "unplanned, on a picket": (
        {"header": "X", "near": ["B"]},
        ("B", "z", PRESENT, Disagreement.UNPLANNED),
    ),
    "unplanned and chosen": (
        {"header": "X", "near": [], "task": ("X", "z"), "task_chosen": True},
        ("X", "z", PRESENT),
    ),
    "no plan": ({"header": "X", "tasks": [], "pickets": ()}, ("X", "z", PRESENT)),
    "unnamed, on another picket": ({"near": ["B"]}, ("B", "z", PRESENT)),
    "unnamed, far from the task": ({"near": []}, ("A", "z", PRESENT, Disagreement.OFF_PICKET)),
    "unnamed, away from a chosen task": (
        {"near": ["B"], "task_chosen": True},
        ("A", "z", PRESENT, Disagreement.OFF_PICKET),
    ),
    "unnamed, no GPS": ({}, ("A", "z", PRESENT)),
    "no GPS, header of the task": ({"header": "A"}, ("A", "z", PRESENT)),
    "no GPS, another header": ({"header": "B"}, ("B", "z", TRACK, Disagreement.OTHER_TASK)),
    "batch": ({"header": "A", "in_batch": True}, ("A", "z", TRACK)),
    "batch, unnamed": ({"in_batch": True}, (None, "z", TRACK, Disagreement.NO_PICKET)),
    "batch, two components": (
        {"header": "A", "in_batch": True, **TWO},
        ("A", "z", TRACK, Disagreement.COMPONENT),
    ),
    "batch, labelled": (
        {"header": "A", "in_batch": True, "label": "phi", **TWO},
        ("A", "phi", TRACK),
    ),
    "another day": (
        {"header": "A", "near": ["A"], "other_day": True},
        ("A", "z", TRACK, Disagreement.OTHER_DAY),
    ),
    "another day, with a stay": (
        {"header": "B", "near": ["A"], "other_day": True, "stayed": True},
        ("B", "z", TRACK),
    ),
    "second component": (
        {"header": "A", "near": ["A"], "task": APHI, "done": {AZ}, **TWO},
        ("A", "phi", PRESENT),
    ),
    "the task's component stays at its picket": (
        {"header": "B", "near": ["B"], "task": APHI, "done": {AZ}, **TWO},
        ("B", "z", PRESENT),
    ),
    "a repeat of one of two components": (
        {"header": "A", "near": ["A"], "task": BZ, "done": {AZ, APHI}, **TWO},
        ("A", "z", PRESENT, Disagreement.COMPONENT),
    ),
    "label against a chosen component": (
        {"header": "A", "near": ["A"], "label": "phi", "task_chosen": True, **TWO},
        ("A", "phi", PRESENT, Disagreement.OTHER_TASK),
    ),
    "saved again on another picket": (
        {"header": "A", "near": ["B"], "task": BZ, "replaces": AZ, "done": {AZ}},
        ("A", "z", FIRST, Disagreement.SAVED_AGAIN),
    ),
    "saved again": (
        {"header": "A", "near": [], "task": BZ, "replaces": AZ, "done": {AZ}},
        ("A", "z", FIRST),
    ),
    "saved again after a bad verdict": (
        {"header": "A", "near": ["A"], "replaces": AZ, "to_repeat": AZ},
        ("A", "z", PRESENT),
    ),
    "saved again, or the next component": (
        {"header": "A", "near": ["A"], "task": APHI, "replaces": AZ, "done": {AZ}, **TWO},
        ("A", "z", FIRST, Disagreement.SAVED_AGAIN),
    ),
    "saved again, or the next picket": (
        {"near": ["B"], "task": BZ, "replaces": AZ, "done": {AZ}},
        ("A", "z", FIRST, Disagreement.SAVED_AGAIN),
    ),
}


@pytest.mark.parametrize(("facts", "expected"), CASES.values(), ids=CASES)
def test_the_decision(facts, expected):
    usual = {"task": AZ, "tasks": [AZ, BZ], "pickets": ("A", "B")}
    assert assign(Evidence(**usual | facts)) == Assignment(*expected)


@pytest.mark.parametrize(
    ("name", "lines", "expected"),
    [
        ("a.txt", ("10.11.2013", "1", "2"), ("P1-2", None, date(2013, 11, 10))),
        ("a_PHI.txt", ("09.09.91", "9", "9"), ("9-9", "phi", date(1991, 9, 9))),
        ("12z.txt", ("", "", "77"), (None, "z", None)),
        ("quartz.txt", ("", "", ""), (None, None, None)),
        ("a_r.txt", ("", "", "well"), ("well", None, None)),
    ],
)
def test_what_a_file_says_of_itself(name, lines, expected):
    text = "\n".join(["Site", *lines, "0 100 0 0", "80", "0 0 0", "2", "1 2", "2 1", ""])
    file = parse(text.encode(), name)
    header = read_header(
        file, file.content.soundings, PicketMatcher({"P1-2": (0, 0)}), ("z", "phi")
    )
    assert (header.picket, header.component, header.day) == expected


PLACES = {"A": (0.0, 0.0), "B": (0.0, 200.0)}
NOON_S = 1_700_049_600


def stay(northings_m, days=None):
    track = [
        Position(0.0, y, 0.0, y / 111_195, time_s=NOON_S + 30 * n, fixes=1)
        for n, y in enumerate(northings_m)
    ]
    return stay_at("A", track, PLACES, 25, days or local_dates(NOON_S, track[0]))


def test_a_stay_leaves_out_the_walk_to_and_from_the_picket():
    found = stay([-50, -20, 1, 2, 3, 22, 60])
    assert (found.since_s, found.until_s) == (NOON_S + 60, NOON_S + 120)
    assert found.position.at == pytest.approx((0, 2))


def test_walking_past_a_picket_or_standing_there_on_another_day_is_no_stay():
    assert stay([-45, -15, 15, 45]) is None
    assert stay([1, 2, 3], {date(2020, 1, 1)}) is None


def test_two_stays_give_a_position_but_no_time():
    found = stay([1, 1, 200, 200, 3, 3, 3])
    assert found.position.at == pytest.approx((0, 3)) and found.until_s is None


def test_a_clearly_nearer_picket_excludes_its_neighbour():
    close = {"A": (0, 0), "B": (0, 20)}
    assert pickets_near((0, 1), close, 25) == ["A"]
    assert pickets_near((0, 11), close, 25) == ["B", "A"]
