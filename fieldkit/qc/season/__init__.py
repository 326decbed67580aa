"""QC of a whole season: several CED positions, and the progress day by day."""
