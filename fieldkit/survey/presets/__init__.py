"""Commented survey files to start from, modelled on three published surveys."""

import re
from importlib.resources import files
from pathlib import Path

from fieldkit.answer import Answer
from fieldkit.errors import InputError
from fieldkit.files.text import shown, write_bytes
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
    """Write a new survey file; an existing one is never replaced."""
    text = preset_text(name)
    if path.exists():
        raise InputError(_("the file exists already; give another name"), place=path)
    write_bytes(path, text.encode())
    typed = str(path) if re.fullmatch(r"[\w./\\:-]+", str(path)) else f'"{path}"'
    return Answer(
        _(PRESETS[name.lower()]),
        [_("Wrote {file}. Edit it, then try: fieldkit plan residual {file}", file=typed)],
        {"file": str(path), "preset": name.lower()},
    )
