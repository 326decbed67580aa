"""The report's parts in reading order: the summary and tomorrow's work first."""

from collections.abc import Callable, Iterator, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path

import numpy as np

from fieldkit import __version__
from fieldkit.answer import Progress, Table, no_progress
from fieldkit.errors import InputError
from fieldkit.exchange.overwrite_guard import spare_originals
from fieldkit.files.text import write_bytes
from fieldkit.i18n import N_, _, chosen_language
from fieldkit.qc import slices, summary
from fieldkit.qc.day import MergedSessions
from fieldkit.qc.next_day import KINDS, plan_next_day
from fieldkit.qc.result import QcResult
from fieldkit.qc.source_faults.text import source_sentences, source_table
from fieldkit.qc.verdicts import Grade
from fieldkit.report import instruments, lines, maps
from fieldkit.report.axes import telling_gates
from fieldkit.report.decays import decay_plot
from fieldkit.report.markup import picture, table, tag, wrap
from fieldkit.units import MISSING

PROFILES_A_PICTURE = 6


def require_report_name(day: MergedSessions, path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(_("the report's name must end in .html"), place=path)
    spare_originals([path], day.files, day.survey)


def write_report(control: QcResult, path: Path, progress: Progress = no_progress) -> None:
    require_report_name(control.day, path)
    links, sections = [], []
    for number, (name, write) in enumerate(PARTS):
        pieces = []
        for piece in write(control):
            progress(_("Drawing the report"), number / len(PARTS))
            pieces.append(piece)
        if any(pieces):
            links.append(f'<a href="#part{number}">{escape(_(name))}</a> ')
            heading = f'<h2 id="part{number}">{escape(_(name))}</h2>'
            sections.append(wrap("section", [heading, *pieces]))
    title = summary.title_of(control.day)
    names = ", ".join(file.name for file in control.day.files)
    made = _("Made by fieldkit {version} from {files}.", version=__version__, files=names)
    style = files(__package__).joinpath("style.css").read_text("utf-8")
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    body = [tag("h1", title), tag("p", made, "files"), wrap("nav", links), *sections]
    page = wrap("head", [head, tag("title", title), wrap("style", [style])]) + wrap("body", body)
    html = f'<!doctype html>\n<html lang="{chosen_language()}">{page}</html>\n'
    write_bytes(path, html.encode(errors="replace"))  # a file's name may be in no known encoding


def _summary(control: QcResult) -> Iterator[str]:
    counts = control.counts().items()
    cards = [wrap("div", [tag("b", str(n)), escape(grade.word)], grade) for grade, n in counts]
    yield wrap("div", cards, "counts")
    yield from (tag("p", text) for text in summary.headline(control))
    yield tag("p", " ".join(source_sentences(control.source_fit)))
    yield from (tag("p", text, "warning") for text in control.warnings)
    styles = ["accept" if finding.passed else "review" for finding in control.findings]
    yield table(summary.findings_table(control), styles)


def _tomorrow(control: QcResult) -> Iterator[str]:
    stops = plan_next_day(control)
    yield tag("p", summary.tomorrow_sentence(stops))
    if any(curve.at for curve in control.curves):
        yield picture(maps.verdict_map(control, stops), _("Verdicts and tomorrow's walk"))
    rows = [
        [
            str(number),
            f"{stop.name} {' '.join(stop.components)}",
            f"{stop.at[0]:.0f}, {stop.at[1]:.0f}" if stop.at else MISSING,
            _(KINDS[stop.kind]),
            stop.why,
        ]
        for number, stop in enumerate(stops, 1)
    ]
    yield table(Table("", ["№", _("Picket"), _("Easting, northing"), _("Task"), _("Why")], rows))


def _slices(control: QcResult) -> Iterator[str]:
    if not (mapped := _mapped(control)):
        return
    text = _(
        "Red is positive, blue negative; a larger mark is a stronger signal. Volts are for the "
        "day's usual current and coil. A cross is a reading to be taken again."
    )
    yield tag("p", text, "hint")
    styles = {"measured": ""}
    if control.day.centre:
        styles["compensated"] = _("times the square of the distance from the centre")
        label = escape(_("Compensate for distance"))
        yield f'<input type="checkbox" id="compensate"> <label for="compensate">{label}</label>'
    for style, how in styles.items():
        for component in mapped:
            figure = maps.slice_maps(control, component, _gates(control, component, 6), bool(how))
            title = ", ".join(filter(None, (_component(component), how)))
            yield wrap("div", [tag("h3", title), picture(figure, title)], style)


def _profiles(control: QcResult) -> Iterator[str]:
    for component in _mapped(control):
        gates = _gates(control, component, 4)
        for heading, some in _in_pictures(control, component):
            yield heading + picture(lines.profile_plots(control, some, gates), _("Profiles"))


def _sections(control: QcResult) -> Iterator[str]:
    hint = _(
        "Each gate is shown as a share of its peak over the area; white is noise. Depth comes from "
        "time by a rule of thumb, 800 √(ρt): this is a picture of the data, not an inversion."
    )
    for component in _mapped(control):
        best = slices.best_curves(control, component)
        sound = [curve for curve in best if control.verdict(curve).grade != Grade.REMEASURE]
        values = slices.on_gates(sound, slices.gate_times(control, component))[0]
        peaks = np.fmax.reduce(np.abs(values), initial=1e-30)
        last = _gates(control, component, 2)[-1]
        for heading, some in _in_pictures(control, component):
            figure = lines.apparent_sections(control, some, last, peaks)
            yield (
                (hint and tag("p", hint, "hint"))
                + heading
                + picture(figure, _("Apparent sections"))
            )
            hint = ""


def _source(control: QcResult) -> Iterator[str]:
    if (log := control.day.log) is None:
        yield tag("p", _("The files hold no transmitter log."))
    else:
        for figure in instruments.balance_plots(log, control.day.limits.ray_imbalance):
            yield picture(figure, _("Ray balance"))
    yield table(source_table(control.source_fit))


def _noise(control: QcResult) -> Iterator[str]:
    for judged in control.judged.values():
        if (judged.noise.stated_v > 0).any():
            yield picture(instruments.noise_plot(control, judged), _("Noise"))


def _repeats(control: QcResult) -> Iterator[str]:
    yield table(*instruments.repeats_table(control)) or tag("p", _("No picket was read twice."))


def _doubts(control: QcResult) -> Iterator[str]:
    cards = []
    for curve in control.by_verdict():
        verdict = control.verdict(curve)
        if verdict.grade != Grade.ACCEPT or verdict.override:
            texts = [*summary.explanation(verdict), *(remark.text for remark in verdict.remarks)]
            caption = tag("b", f"{curve.label}: {verdict.grade.word}") + tag("p", " ".join(texts))
            cards.append(picture(decay_plot(control, curve), curve.label, verdict.grade, caption))
            yield ""
    yield from (wrap("div", cards[at : at + 2], "cards") for at in range(0, len(cards), 2))


def _notes(control: QcResult) -> Iterator[str]:
    notes = summary.notes_table(control.day)
    yield table(Table("", notes.columns, notes.rows))
    rows = [
        [curve.label, " ".join(texts)]
        for curve in control.curves
        if (verdict := control.verdict(curve)).grade == Grade.ACCEPT
        and (texts := [r.text for r in verdict.remarks if not summary.is_unlogged(r)])
    ]
    yield table(Table(_("Remarks on accepted readings"), [_("Reading"), _("Note")], rows))


PARTS: tuple[tuple[str, Callable[[QcResult], Iterator[str]]], ...] = (
    (N_("Summary"), _summary),
    (N_("Tomorrow"), _tomorrow),
    (N_("Time slices"), _slices),
    (N_("Profiles"), _profiles),
    (N_("Apparent sections"), _sections),
    (N_("Ray balance"), _source),
    (N_("Noise"), _noise),
    (N_("Repeats"), _repeats),
    (N_("Doubtful readings"), _doubts),
    (N_("Notes and decisions"), _notes),
)


def _mapped(control: QcResult) -> list[str]:
    return [
        name for name in slices.components(control) if len(slices.best_curves(control, name)) > 1
    ]


def _gates(control: QcResult, component: str, count: int) -> list[int]:
    sheet = slices.main_sheet(control, component)
    return telling_gates(sheet, control.judged[sheet.curves[0].kind].noise.usable, count)


def _in_pictures(
    control: QcResult, component: str
) -> Iterator[tuple[str, Sequence[slices.ProfileData]]]:
    """A component's profiles in pageable portions, the first with a heading."""
    found = slices.profiles(control, component)
    for first in range(0, len(found), PROFILES_A_PICTURE):
        heading = "" if first else tag("h3", _component(component))
        yield heading, found[first : first + PROFILES_A_PICTURE]


def _component(name: str) -> str:
    return _("Component {name}", name=name)
