"""Former import path of `StackingConfig`."""

from fieldkit.survey.settings import StackingConfig

Stacking = StackingConfig
