"""`plan host`: fits the layered background model to conventional soundings."""
