"""Whatever a file holds, a reader gives a result or our own error."""

import random
import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fieldkit.errors import InputError
from fieldkit.exchange.importing.formats import FORMATS, ImportOptions, parse
from fieldkit.exchange.importing.importer import Importer
from fieldkit.files.measurements.sounding import Soundings
from fieldkit.files.places import read_places
from fieldkit.session.store import Session
from tests.files import samples
from tests.files.grids import read_grid

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS = 250
ODD_WORDS = [
    *("", "0", "-1", "1e308", "1e59", "1e-320", "nan", "inf", "99999", "9" * 30, "0.5", "1,5"),
    *('"', "\n", "\t", ";", ",", "/END", "[", "{}", "null", "<", "&", "°", "Ё", "²", "\x00"),
]


def damaged(sample, seed):
    """Copies with words replaced, lines moved, bytes flipped or the end cut off."""
    chance = random.Random(seed)
    for _round in range(ROUNDS):
        data = sample if isinstance(sample, bytes) else sample.encode()
        for _fault in range(chance.randint(1, 3)):
            at, kind = chance.randrange(len(data) + 1), chance.random()
            if kind < 0.6 and (words := list(re.finditer(rb"[-\w.]+", data))):
                start, end = chance.choice(words).span()
                data = data[:start] + chance.choice(ODD_WORDS).encode() + data[end:]
            elif kind < 0.8:
                lines = data.split(b"\n")
                lines[chance.randrange(len(lines))] = chance.choice([b"", *lines])
                data = b"\n".join(lines)
            else:
                data = data[:at] + (chance.randbytes(1) + data[at + 1 :] if kind < 0.95 else b"")
        yield data


def results(read, files):
    found = []
    for data in files:
        with suppress(InputError):
            found.append(read(data, "a"))
    assert 0 < len(found) < ROUNDS
    return found


@pytest.mark.parametrize("name", ["READINGS", "USF", "TEMFAST", "CURRENTS", "PULSE", "TSIKL"])
def test_damaged_measurements_are_stored_or_refused(name, tmp_path):
    sample = getattr(samples, name, samples.tsikl())
    with Session(tmp_path / "a.fks", write=True) as session, session.transaction():
        importer = Importer(session, options=ImportOptions(utc_offset_h=3))
        for file in results(parse, damaged(sample, 1)):
            for s in file.content.soundings if isinstance(file.content, Soundings) else ():
                assert np.isfinite(s.voltage_v).all()
                assert (np.diff(s.times_s, prepend=0) > 0).all()
            with suppress(InputError):
                importer.take(file)


@pytest.mark.parametrize("name", ["PICKETS", "GPX", "KML", "GEOJSON", "KMZ"])
def test_damaged_maps(name):
    sample = getattr(samples, name, samples.zipped("doc.kml", samples.KML))
    for places in results(read_places, damaged(sample, 2)):
        for shape in (*places.points, *places.paths, *places.areas):
            assert shape.xy.shape[1] == 2
            assert np.isfinite(shape.xy).all()


@pytest.mark.parametrize("name", ["ESRI", "SURFER", "SURFER_6", "SURFER_7"])
def test_damaged_grids(name):
    for grid in results(read_grid, damaged(getattr(samples, name), 3)):
        assert grid.z.shape == (len(grid.y), len(grid.x))
        assert (np.diff(grid.x) > 0).all()
        assert (np.diff(grid.y) > 0).all()


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.binary(max_size=200) | st.text("01.,;e-/:<{\"' \t\nxy", max_size=200).map(str.encode))
def test_any_bytes(data):
    direct = [lambda d, n, kind=kind: kind.read(d, n, ImportOptions()) for kind in FORMATS]
    for read in (parse, read_places, read_grid, *direct):
        try:
            assert read(data, "a.txt") is not None
        except InputError as error:
            assert str(error).startswith("a.txt")
