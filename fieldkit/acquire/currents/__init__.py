"""Ray currents during recording, from the transmitter, a meter, a log or ammeters."""
