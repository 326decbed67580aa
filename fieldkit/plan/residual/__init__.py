"""`plan residual`: the TE field left by an imperfect CED, and how to reduce it."""
