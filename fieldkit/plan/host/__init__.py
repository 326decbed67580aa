"""`plan host`: the layered section from ordinary soundings."""
