"""The parts of the portable folder that need neither Windows nor a download."""

import os
from pathlib import Path

import pytest

from fieldkit.cli.portable import isolate_libraries, leave_program_folder
from portable import licences
from portable.build import copy_launchers_and_manual, copy_python, python_version
from portable.errors import BuildError
from portable.libraries import identify_dlls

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
    others += ["Library/bin/tk86t.dll", "DLLs/tcl86t.dll"]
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


def test_every_dll_is_listed_under_its_licence(tmp_path, monkeypatch):
    pcre2 = f"packages/a.libs/pcre2-8-{'5d' * 16}.dll"
    files = {
        "python/LICENSE.txt": b"Python's",
        "packages/a-2.dist-info/METADATA": b"Name: a\nVersion: 2\nLicense-Expression: MIT\n",
        "packages/a-2.dist-info/RECORD": b"a-2.dist-info/licenses/TERMS,,\n",
        "packages/a-2.dist-info/licenses/TERMS": b"a's",
        "pcre2-10/info/licenses/COPYING": b"See LICENCE",
        "pcre2-10/share/doc/pcre2/LICENCE.md": b"PCRE2's",
    }
    make_files(tmp_path, files | dict.fromkeys([pcre2, "python/python3.dll", "sqlite3.DLL"], b""))
    monkeypatch.setattr(licences, "unpack_packages", lambda *_: {"pcre2": tmp_path / "pcre2-10"})
    dlls, out = identify_dlls(tmp_path), tmp_path / "licences"
    components = [
        licences.python_component(tmp_path / "python", "3.11"),
        *licences.wheel_components(tmp_path / "packages"),
        *licences.library_components(set(dlls.values()), tmp_path),
    ]
    licences.write_licences(components, dlls, out)
    texts = {"Python/1-LICENSE.txt", "a/1-TERMS", "pcre2/1-COPYING", "pcre2/2-LICENCE.md"}
    assert names_in(out) == {"CONTENTS.txt", *texts}
    index = (out / "CONTENTS.txt").read_text("utf-8-sig").replace("\\", "/")
    assert "a: version 2, MIT\n" in index
    assert f"licences/pcre2\n    {pcre2}\n" in index
    assert "licences/Python\n    python/python3.dll\n" in index
    assert "public domain\n    sqlite3.DLL\n" in index


def test_a_dll_without_a_known_licence_stops_the_build(tmp_path):
    make_files(tmp_path, {"a.libs/gdal.dll": b"", "a.libs/gdal_plugin.dll": b""})
    with pytest.raises(BuildError, match=r"is known for a\.libs/gdal_plugin\.dll\. "):
        identify_dlls(tmp_path)


def test_a_package_without_a_licence_file_stops_the_build(tmp_path):
    python, dlls = licences.python_component(tmp_path, "3.11"), {Path("llvmlite.dll"): "llvmlite"}
    with pytest.raises(BuildError, match="No licence file was found for Python, llvmlite"):
        licences.write_licences([python], dlls, tmp_path / "licences")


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
