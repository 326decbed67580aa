"""`plan depth`: the depth of investigation with coils and with grounded lines."""
