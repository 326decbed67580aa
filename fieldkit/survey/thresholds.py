"""Former import path of `QcConfig`."""

from fieldkit.survey.settings import QcConfig

Thresholds = QcConfig
