"""`plan budget`: the voltage, power, pulse and stacking time that a survey needs."""
