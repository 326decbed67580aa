"""Commented survey files to start from, modelled on three published surveys."""

from importlib.resources import files

from fieldkit.errors import InputError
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
