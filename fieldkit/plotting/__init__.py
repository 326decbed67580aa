"""The matplotlib code that the planning answers and the reports share."""
