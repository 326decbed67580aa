"""The statistical methods that the QC rules use.

Gates are averaged in groups called bands (see `GateMatrix`), and NaN marks a missing value. A
constant that is called empirical has no derivation: it was chosen by trial on simulated days, and
has not been checked against CED field data. After changing one, run `benchmarks.verdicts`.
"""
