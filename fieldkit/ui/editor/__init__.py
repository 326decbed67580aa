"""The survey editor: forms that are built from the survey's schema."""
