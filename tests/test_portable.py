"""The parts of the portable folder that need neither Windows nor a download."""

import json
import os
from pathlib import Path

import pytest

from fieldkit.cli.portable import isolate_libraries, leave_program_folder
from portable.build import BuildError, copy_launchers_and_manual, copy_python, python_version
from portable.licences import python_components, wheel_components, write_licences

AMD64, X86 = b"MZ..PE\0\0\x64\x86", b"MZ..PE\0\0\x4c\x01"


def make_files(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def names_in(folder):
    return {file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file()}


def test_python_is_copied_without_its_owners_packages_and_settings(tmp_path, capsys):
    kept = ["python.exe", "python312.dll", "DLLs/_ssl.pyd", "Lib/os.py"]
    others = ["Library/bin/sqlite3.dll", "Lib/site-packages/own.py", "Lib/sitecustomize.py"]
    source = make_files(tmp_path / "source", dict.fromkeys(kept + others, AMD64))
    copy_python(source, tmp_path / "copy", python_version(source))
    assert names_in(tmp_path / "copy") == {*kept, "sqlite3.dll", "python312._pth"}
    assert r"..\packages" in (tmp_path / "copy/python312._pth").read_text().split()
    assert "msvcp140.dll" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({}, "expected python.exe"),
        ({"python.exe": AMD64, "python310.dll": b""}, "newer version"),
        ({"python.exe": X86, "python311.dll": b""}, "64-bit"),
    ],
)
def test_an_unsuitable_python_is_refused(tmp_path, files, cause):
    with pytest.raises(BuildError, match=cause):
        python_version(make_files(tmp_path, files))


def test_licences_are_copied_and_a_missing_one_is_reported(tmp_path, capsys):
    zlib = {"name": "zlib", "version": "1", "license": "Zlib", "files": ["zlib.dll"]}
    zlib["extracted_package_dir"] = str(tmp_path / "zlib")
    files = {
        "LICENSE.txt": b"Python's",
        "conda-meta/zlib.json": json.dumps(zlib).encode(),
        "zlib/info/licenses/COPYING": b"zlib's",
        "a-2.dist-info/METADATA": b"Name: a\nVersion: 2\nLicense-Expression: MIT\n",
        "a-2.dist-info/RECORD": b"a-2.dist-info/licenses/TERMS,,\n",
        "a-2.dist-info/licenses/TERMS": b"a's",
        "b-3.dist-info/METADATA": b"Name: b\nVersion: 3\nLicense: BSD\n",
    }
    make_files(tmp_path, files)
    out = tmp_path / "licences"
    write_licences([*python_components(tmp_path, "3.11"), *wheel_components(tmp_path)], out)
    assert names_in(out) == {"CONTENTS.txt", "Python/1-LICENSE.txt", "zlib/1-COPYING", "a/1-TERMS"}
    assert "a 2: MIT\n" in (out / "CONTENTS.txt").read_text("utf-8-sig")
    assert capsys.readouterr().err == "b 3: BSD (the package has no licence file)\n"


def test_data_is_kept_out_of_the_programs_folder(tmp_path, monkeypatch):
    program, data = tmp_path / "Полевая программа", tmp_path / "fieldkit-data"
    program.mkdir()
    copy_launchers_and_manual(program)
    assert (program / "fieldkit.cmd").read_bytes().startswith(b"@echo off\r\n")
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    monkeypatch.chdir(tmp_path)
    assert leave_program_folder(program) is None
    monkeypatch.chdir(program / "manual")
    assert leave_program_folder(program) == data == Path.cwd()
    assert list(data.glob("sample_sessions/ore/*.fks"))


def test_the_laptops_library_settings_are_ignored(tmp_path, monkeypatch):
    laptop = {"PROJ_LIB": "QGIS", "MPLBACKEND": "qtagg", "NUMBA_DISABLE_JIT": "1"}
    monkeypatch.setattr(os, "environ", laptop | {"FIELDKIT_HOME": str(tmp_path)})
    isolate_libraries()
    assert os.environ == {
        "FIELDKIT_HOME": str(tmp_path),
        "NUMBA_CACHE_DIR": str(tmp_path / "cache/numba"),
        "MPLCONFIGDIR": str(tmp_path / "cache/matplotlib"),
    }
