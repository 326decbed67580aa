"""Collecting the licences of the software in the portable folder."""

import json
import re
import shutil
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import distributions
from pathlib import Path

_LICENCE_FILE = re.compile(r"licen[cs]e|copying|notice", re.IGNORECASE)


@dataclass(frozen=True)
class Component:
    """A bundled package. Its licence `files` are given relative to `folder`.

    `libraries` are other projects' compiled libraries that the package includes.
    """

    name: str
    version: str
    licence: str
    folder: Path
    files: list[Path]
    libraries: tuple[str, ...] = ()


def python_components(source: Path, version: str) -> Iterator[Component]:
    """Python itself and, if it came from conda-forge, the libraries that were installed with it."""
    files = [file.relative_to(source) for file in source.glob("LICENSE*")]
    yield Component("Python", version, "PSF-2.0", source, files)
    for record in sorted(source.glob("conda-meta/*.json")):
        package = json.loads(record.read_text("utf-8"))
        if package["name"] != "python" and any(name.endswith(".dll") for name in package["files"]):
            folder = Path(package.get("extracted_package_dir", source)) / "info" / "licenses"
            files = [file.relative_to(folder) for file in folder.rglob("*") if file.is_file()]
            yield Component(package["name"], package["version"], package["license"], folder, files)


def wheel_components(packages: Path) -> Iterator[Component]:
    for each in distributions(path=[str(packages)]):
        if each.name == "ced-fieldkit":
            continue
        files = [
            Path(file)
            for file in each.files or ()
            if _LICENCE_FILE.search(str(file)) and file.suffix not in (".py", ".pyi")
        ]
        metadata = each.metadata.json
        stated = str(metadata.get("license_expression") or metadata.get("license") or "")
        licence = stated if 0 < len(stated) < 60 and "\n" not in stated else "see its files"
        libraries = tuple(
            re.sub(r"-[0-9a-f]{32}$", "", file.stem)
            for file in each.files or ()
            if file.parent.suffix == ".libs" and file.suffix == ".dll"
        )
        yield Component(each.name, each.version, licence, packages, files, libraries)


def write_licences(components: list[Component], target: Path) -> None:
    """Copy each component's licence files into a folder of its own, and write a list of all."""
    target.mkdir()
    lines = []
    for each in sorted(components, key=lambda each: each.name.lower()):
        for number, file in enumerate(each.files, 1):
            # Numbered names keep the paths short enough for Windows.
            copy = target / each.name / f"{number}-{file.name}"
            copy.parent.mkdir(exist_ok=True)
            shutil.copyfile(each.folder / file, copy)
        line = f"{each.name} {each.version}: {each.licence}"
        if not each.files:
            line += " (the package has no licence file)"
            print(line, file=sys.stderr)
        lines.append(line + "\n")
        if each.libraries:
            lines.append(f"    Includes, under their own licences: {', '.join(each.libraries)}\n")
    (target / "CONTENTS.txt").write_text("".join(lines), "utf-8-sig", newline="\r\n")
