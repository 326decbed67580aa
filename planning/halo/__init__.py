"""The geomagnetic halo over an oil field: a hypothesis whose amplitude is empirical."""
