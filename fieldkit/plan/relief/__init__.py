"""`plan relief`: the signal of uneven ground, and how far the source is from a plane."""
