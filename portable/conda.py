"""Downloading packages from conda-forge."""

import json
import os
import shutil
import subprocess
from pathlib import Path

from portable.errors import BuildError


def find_micromamba() -> str:
    if not (micromamba := shutil.which("micromamba")):
        raise BuildError("Install micromamba. It downloads Python and the libraries' licences.")
    return micromamba


def create_environment(target: Path, platform: str, arguments: list[str]) -> Path:
    options = ["--yes", "--quiet", "--override-channels", "--channel", "conda-forge"]
    place = ["--platform", platform, "--prefix", str(target)]
    # Nothing is run from the environment, so this computer's own C library does not matter.
    environment = os.environ | {"CONDA_OVERRIDE_GLIBC": "2.34"}
    command = [find_micromamba(), "create", *options, *place, *arguments]
    subprocess.run(command, check=True, env=environment)
    return target


def unpack_packages(names: set[str], platform: str, target: Path) -> dict[str, Path]:
    """Download packages without their dependencies, and return each one's unpacked folder."""
    create_environment(target, platform, ["--no-deps", *sorted(names)])
    records = (json.loads(file.read_text("utf-8")) for file in target.glob("conda-meta/*.json"))
    return {record["name"]: Path(record["extracted_package_dir"]) for record in records}
