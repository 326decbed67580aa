"""Commented survey files to start from, modelled on three published surveys."""

import re
from importlib.resources import files
from pathlib import Path

from fieldkit.answer import Answer
from fieldkit.errors import InputError
from fieldkit.files.outputs import refuse_unless_forced, write_output
from fieldkit.files.text import shown
from fieldkit.i18n import N_, _

PRESETS = {
    "kargat": N_("Kargat: a 500 m CED on conductive sediments"),
    "kaustinen": N_("Kaustinen: a 200 m CED near an ore vein in resistive rock"),
    "shadki": N_("Shadki: a 1000 m CED near an oil field"),
}


def preset_text(name: str) -> str:
    if name.lower() not in PRESETS:
        raise InputError(
            _(
                "there is no preset {name}; choose from {names}",
                name=shown(name),
                names=", ".join(PRESETS),
            )
        )
    return (files(__name__) / f"{name.lower()}.toml").read_text(encoding="utf-8")


def write_preset(name: str, path: Path) -> Answer:
    """Write a new survey file; an existing file is replaced only when forced."""
    text = preset_text(name)
    if path.exists():
        refuse_unless_forced(_("the file exists already"), path)
    write_output(path, text.encode())
    typed = str(path) if re.fullmatch(r"[\w./\\:-]+", str(path)) else f'"{path}"'
    return Answer(
        _(PRESETS[name.lower()]),
        [_("Wrote {file}. Edit it, then try: fieldkit plan residual {file}", file=typed)],
        {"file": str(path), "preset": name.lower()},
    )
