"""The formats of measurements: stacked decays and current logs."""
