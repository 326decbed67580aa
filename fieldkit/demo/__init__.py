"""The whole application on simulated instruments. Nothing here is field data."""
