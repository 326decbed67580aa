"""Where to place the CED: the constraints, the score, the search, its answer and its plot."""
