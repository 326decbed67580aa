"""The sections of the QC report, in reading order."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from fieldkit import __version__
from fieldkit.answer import Answer, Progress, Table, no_progress, warning_text
from fieldkit.documents.blocks import (
    Block,
    DocumentSection,
    Image,
    ImagePair,
    ImageToggle,
    Paragraph,
    StyledTable,
    Subheading,
    Totals,
)
from fieldkit.documents.render import render_document
from fieldkit.errors import InputError
from fieldkit.exchange.overwrite_guard import refuse_overwriting_inputs
from fieldkit.files.outputs import write_output
from fieldkit.i18n import N_, _, ngettext
from fieldkit.qc import slices, summary
from fieldkit.qc.next_day import KINDS, PlannedVisit, plan_next_day
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.result import QcResult
from fieldkit.qc.season.summary import season_title
from fieldkit.qc.source_faults.text import source_alert, source_sentences, source_table
from fieldkit.qc.verdicts import Grade
from fieldkit.report import instruments, lines, maps
from fieldkit.report.contours import contour_sections
from fieldkit.report.decays import reading_plot
from fieldkit.report.interpretation import answer_section
from fieldkit.report.season import season_section
from fieldkit.session.merge import MergedSessions
from fieldkit.units import MISSING

PROFILES_PER_FIGURE = 6
MAX_PROFILES, MAX_READING_PLOTS = 18, 40
"""The most profiles of one component, and the most doubtful readings, that are plotted. Each plot
adds about 0.1 MB to the report."""
MIN_USABLE_SHARE = 0.08
"""A gate is worth plotting if at least this share of the readings has a signal in it."""


def require_report_name(day: MergedSessions, path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(_("the report's name must end in .html"), place=path)
    refuse_overwriting_inputs([path], day.files, day.survey)


def write_report(
    results: Sequence[QcResult],
    path: Path,
    progress: Progress = no_progress,
    interpretations: Sequence[Answer] = (),
    added_visits: Mapping[str, Sequence[PlannedVisit]] | None = None,
) -> None:
    """Write one report for the CED positions. With several, each section names its position.

    `interpretations` follow the contoured slices. `added_visits` join tomorrow's list.
    """
    for result in results:
        require_report_name(result.day, path)
    sections, contents = [], _contents(added_visits or {})
    for number, (result, (title, blocks_of)) in enumerate(product(results, contents)):
        blocks = []
        for block in blocks_of(result):
            progress(_("Drawing the report"), number / len(contents) / len(results))
            blocks.append(block)
        if blocks:
            label = f"{result.day.ced}: " if len(results) > 1 else ""
            sections.append(DocumentSection(label + _(title), blocks))
    # With several positions the sections on the whole season come first.
    sections.insert(0 if len(results) > 1 else 1, season_section(results))
    place = 1 if len(results) > 1 else 4
    sections[place:place] = [*contour_sections(results), *map(answer_section, interpretations)]
    names = ", ".join(file.name for file in results[0].day.files)
    subtitle = _("Made by fieldkit {version} from {files}.", version=__version__, files=names)
    title = season_title(results)
    write_output(path, render_document("report.html", title, subtitle=subtitle, sections=sections))


def _summary(result: QcResult) -> Iterator[Block]:
    if alert := source_alert(result.source_fit):
        yield Paragraph(alert, "warning")
    yield Totals([(count, grade.word, grade) for grade, count in result.counts().items()])
    yield from map(Paragraph, summary.headline(result))
    if not alert:
        yield Paragraph(" ".join(source_sentences(result.source_fit)))
    yield from (Paragraph(warning_text(warning), "warning") for warning in result.warnings)
    styles = ["accept" if finding.passed else "review" for finding in result.findings]
    yield StyledTable(summary.findings_table(result), styles)


def _tomorrow(added: Mapping[str, Sequence[PlannedVisit]], result: QcResult) -> Iterator[Block]:
    visits = plan_next_day(result, added.get(result.day.ced, ()))
    yield from map(Paragraph, summary.tomorrow_sentences(result, visits))
    if any(curve.at for curve in result.curves):
        yield Image.of(maps.verdict_map(result, visits), _("Verdicts and tomorrow's route"))
    rows = [
        [
            str(number),
            f"{visit.name} {' '.join(visit.components)}",
            f"{visit.at[0]:.0f}, {visit.at[1]:.0f}" if visit.at else MISSING,
            _(KINDS[visit.kind]),
            visit.why,
        ]
        for number, visit in enumerate(visits, 1)
    ]
    yield Table("", ["№", _("Picket"), _("Easting, northing"), _("Task"), _("Why")], rows)


def _slices(result: QcResult) -> Iterator[Block]:
    if not (components := _mapped_components(result)):
        return
    hint = _(
        "Red is positive and blue is negative; a larger marker is a stronger signal. Voltages are "
        "normalised to the day's usual current and coil. A cross marks a reading to remeasure."
    )
    yield Paragraph(hint, "hint")
    measured, compensated = [], []
    for component in components:
        title, gates = _component_title(component), _plotted_gates(result, component, 6)
        measured.append(Image.of(maps.slice_maps(result, component, gates, False), title))
        if result.day.centre:
            title += ", " + _("multiplied by the square of the distance from the centre")
            compensated.append(Image.of(maps.slice_maps(result, component, gates, True), title))
    name = f"compensate-{result.day.ced}"
    yield ImageToggle(name, _("Compensate for distance"), measured, compensated)


def _profiles(result: QcResult) -> Iterator[Block]:
    for component in _mapped_components(result):
        gates = _plotted_gates(result, component, 4)
        if groups := _profile_groups(result, component):
            yield from _profiles_heading(result, component)
        for group in groups:
            yield Image.of(lines.profile_plots(result, group, gates), _("Profiles"))


def _apparent_sections(result: QcResult) -> Iterator[Block]:
    groups = {name: _profile_groups(result, name) for name in _mapped_components(result)}
    if any(groups.values()):
        hint = _(
            "Each gate is shown as a fraction of its peak over the area; white is noise. Time is "
            "converted to depth by the rule of thumb 800 √(ρt). This is not an inversion."
        )
        yield Paragraph(hint, "hint")
    for component in filter(groups.get, groups):
        best = slices.best_curves(result, component)
        usable = [curve for curve in best if result.verdict(curve).grade != Grade.REMEASURE]
        values = slices.on_gates(usable, slices.gate_times(result, component))[0]
        peaks = np.fmax.reduce(np.abs(values), initial=1e-30)
        last_gate = _plotted_gates(result, component, 2)[-1]
        yield from _profiles_heading(result, component)
        for group in groups[component]:
            figure = lines.apparent_sections(result, group, last_gate, peaks)
            yield Image.of(figure, _("Apparent sections"))


def _ray_balance(result: QcResult) -> Iterator[Block]:
    if (log := result.day.log) is None:
        yield Paragraph(_("The files hold no transmitter log."))
    else:
        for figure in instruments.balance_plots(log, result.day.limits.ray_imbalance):
            yield Image.of(figure, _("Ray balance"))
    yield source_table(result.source_fit)


def _noise(result: QcResult) -> Iterator[Block]:
    for component in result.components.values():
        if (component.noise.stated_v > 0).any():
            yield Image.of(instruments.noise_plot(result, component), _("Noise"))


def _repeats(result: QcResult) -> Iterator[Block]:
    repeats = instruments.repeats_table(result)
    yield repeats if repeats.table.rows else Paragraph(_("No picket was read twice."))


def _doubtful(result: QcResult) -> Iterator[Block]:
    curves = [
        curve
        for curve in result.by_verdict()
        if (verdict := result.verdict(curve)).grade != Grade.ACCEPT or verdict.override
    ]
    plotted, others = curves[:MAX_READING_PLOTS], curves[MAX_READING_PLOTS:]
    if others:
        text = ngettext(
            "Of {count} reading, the first {plotted} are plotted, worst verdict first. The table "
            "lists the others, and the review screen (--screen) plots them all.",
            "Of {count} readings, the first {plotted} are plotted, worst verdict first. The table "
            "lists the others, and the review screen (--screen) plots them all.",
            len(curves),
            plotted=len(plotted),
        )
        yield Paragraph(text, "hint")
    for first in range(0, len(plotted), 2):
        yield ImagePair([_reading_image(result, curve) for curve in plotted[first : first + 2]])
    if others:
        yield summary.verdict_table(result, others, _("Readings that are not plotted"))


def _reading_image(result: QcResult, curve: NormalisedReading) -> Image:
    verdict = result.verdict(curve)
    texts = [*summary.explanation(verdict), *(remark.text for remark in verdict.remarks)]
    return Image.of(
        reading_plot(result, curve),
        curve.label,
        title=f"{curve.label}: {verdict.grade.word}",
        caption=" ".join(texts),
        style=verdict.grade,
    )


def _notes(result: QcResult) -> Iterator[Block]:
    notes = summary.notes_table(result.day)
    if notes.rows:
        yield Table("", notes.columns, notes.rows)
    rows = [
        [curve.label, " ".join(texts)]
        for curve in result.curves
        if (verdict := result.verdict(curve)).grade == Grade.ACCEPT
        and (texts := [r.text for r in verdict.remarks if not summary.is_unlogged(r)])
    ]
    if rows:
        yield Table(_("Remarks on accepted readings"), [_("Reading"), _("Note")], rows)


def _contents(
    added_visits: Mapping[str, Sequence[PlannedVisit]],
) -> Sequence[tuple[str, Callable[[QcResult], Iterator[Block]]]]:
    """The title of each section on one CED position, and the function that gives its blocks."""
    return (
        (N_("Summary"), _summary),
        (N_("Tomorrow"), partial(_tomorrow, added_visits)),
        (N_("Time slices"), _slices),
        (N_("Profiles"), _profiles),
        (N_("Apparent sections"), _apparent_sections),
        (N_("Ray balance"), _ray_balance),
        (N_("Noise"), _noise),
        (N_("Repeats"), _repeats),
        (N_("Doubtful readings"), _doubtful),
        (N_("Notes and decisions"), _notes),
    )


def _mapped_components(result: QcResult) -> list[str]:
    """The components that were read at more than one picket."""
    return [name for name in slices.components(result) if len(slices.best_curves(result, name)) > 1]


def _plotted_gates(result: QcResult, component: str, count: int) -> list[int]:
    """Up to `count` gates, spread over the times at which some pickets still have a signal."""
    matrix = slices.main_matrix(result, component)
    needed = max(MIN_USABLE_SHARE * len(matrix), min(2, len(matrix)))
    gates = np.flatnonzero(slices.signal_counts(result, component) >= needed)
    if not len(gates):
        gates = np.arange(len(matrix.times_s))
    return sorted({int(gates[round(index)]) for index in np.linspace(0, len(gates) - 1, count)})


def _profile_groups(result: QcResult, component: str) -> list[Sequence[slices.ProfileData]]:
    """An even selection of a component's profiles, in groups small enough to print on one page."""
    profiles = slices.profiles(result, component)
    places = np.linspace(0, len(profiles) - 1, min(len(profiles), MAX_PROFILES))
    profiles = [profiles[round(place)] for place in places]
    starts = range(0, len(profiles), PROFILES_PER_FIGURE)
    return [profiles[start : start + PROFILES_PER_FIGURE] for start in starts]


def _profiles_heading(result: QcResult, component: str) -> Iterator[Block]:
    yield Subheading(_component_title(component))
    if (count := len(slices.profiles(result, component))) > MAX_PROFILES:
        text = ngettext(
            "Of {count} profile, {plotted} are plotted, at even intervals. The time slices show "
            "every picket, and the review screen (--screen) plots every profile.",
            "Of {count} profiles, {plotted} are plotted, at even intervals. The time slices show "
            "every picket, and the review screen (--screen) plots every profile.",
            count,
            plotted=MAX_PROFILES,
        )
        yield Paragraph(text, "hint")


def _component_title(name: str) -> str:
    return _("Component {name}", name=name)
