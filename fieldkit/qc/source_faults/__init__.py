"""Finding errors in the CED's currents and geometry from the readings."""
