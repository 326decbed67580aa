"""The survey file's `[qc]` table: the thresholds of nightly control."""

from fieldkit.survey.values import Section, Share


class Thresholds(Section):
    repeat_share: Share = 0.05
