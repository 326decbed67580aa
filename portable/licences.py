"""Collecting the licences of the software in the portable folder."""

import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import distributions
from pathlib import Path, PureWindowsPath

from portable.conda import unpack_packages
from portable.errors import BuildError
from portable.libraries import CONDA_LIBRARIES, PUBLIC_DOMAIN, WINDOWS_ONLY

_LICENCE_FILE = re.compile(r"licen[cs]e|copying|notice|pdfcorefonts.readme", re.IGNORECASE)
# The main licence files of these packages refer to further terms among their documents.
_FURTHER_TERMS = {
    "libjpeg-turbo": "share/doc/libjpeg-turbo/README.ijg",
    "pcre2": "share/doc/pcre2/LICENCE.md",
}
_INTRODUCTION = """\
The software in this folder, and its licences

Each entry gives a package or library, the folder here that holds its licence texts, and the DLLs
to which they apply. The fonts are covered under matplotlib. The texts for a library come from its
conda-forge package, whose version may differ from that of the DLL.

This software is based in part on the work of the Independent JPEG Group.
"""


@dataclass(frozen=True)
class Component:
    """A bundled package or library, with its licence files."""

    name: str
    description: str
    files: list[Path]


def python_component(source: Path, version: str) -> Component:
    return Component("Python", f"version {version}, PSF-2.0", sorted(source.glob("LICENSE*")))


def wheel_components(packages: Path) -> Iterator[Component]:
    for each in distributions(path=[str(packages)]):
        if each.name == "ced-fieldkit":
            continue
        files = [
            packages / file
            for file in each.files or ()
            if _LICENCE_FILE.search(str(file)) and file.suffix not in (".py", ".pyi")
        ]
        metadata = each.metadata.json
        stated = str(metadata.get("license_expression") or metadata.get("license") or "")
        licence = f", {stated}" if 0 < len(stated) < 60 and "\n" not in stated else ""
        yield Component(each.name, f"version {each.version}{licence}", files)


def library_components(names: set[str], scratch: Path) -> Iterator[Component]:
    """Download the licences of those of `names` that are libraries on conda-forge."""
    names = names & CONDA_LIBRARIES.keys()
    yield from (Component(name, "in the public domain", []) for name in names & PUBLIC_DOMAIN)
    # A library has the same licence on every system, and conda-forge has the most for Linux.
    platforms = {"win-64": names & WINDOWS_ONLY, "linux-64": names - WINDOWS_ONLY - PUBLIC_DOMAIN}
    for platform, wanted in platforms.items():
        folders = unpack_packages(wanted, platform, scratch / platform) if wanted else {}
        for name in wanted:
            files = sorted(filter(Path.is_file, folders[name].glob("info/licenses/**/*")))
            if name in _FURTHER_TERMS:
                files.append(folders[name] / _FURTHER_TERMS[name])
            yield Component(name, f"a library (texts from {folders[name].name})", files)


def write_licences(components: list[Component], dlls: dict[Path, str], target: Path) -> None:
    """Copy each component's licence files into a folder of its own, and write the index."""
    names = {each.name for each in components} | set(dlls.values())
    if missing := names - {each.name for each in components if each.files} - PUBLIC_DOMAIN:
        raise BuildError(f"No licence file was found for {', '.join(sorted(missing))}.")
    target.mkdir()
    lines = [_INTRODUCTION]
    for each in sorted(components, key=lambda each: each.name.lower()):
        lines.append(f"{each.name}: {each.description}")
        if each.files:
            (target / each.name).mkdir()
            lines.append(f"    Licence texts: licences\\{each.name}")
        for number, file in enumerate(each.files, 1):
            # Numbered names keep the paths short enough for Windows.
            shutil.copyfile(file, target / each.name / f"{number}-{file.name}")
        lines += [f"    {PureWindowsPath(dll)}" for dll, name in dlls.items() if name == each.name]
    (target / "CONTENTS.txt").write_text("\n".join(lines) + "\n", "utf-8-sig", newline="\r\n")
