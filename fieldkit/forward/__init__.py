"""The forward model: the signal that a survey should record, by cause."""
