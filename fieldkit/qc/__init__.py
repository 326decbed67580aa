"""Quality control (QC): a verdict for each reading, checks of the survey, and tomorrow's list."""
