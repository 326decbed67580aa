"""`plan response`: the signal that a survey would record, by cause."""
