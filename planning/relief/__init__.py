"""The signal of relief (topography), to first order in its height."""
