"""Finding errors in the CED's currents and geometry from the readings.

A constant that is called empirical was chosen by trial on simulated days, and has not been checked
against CED field data. After changing one, run `benchmarks.source_fit`.
"""
