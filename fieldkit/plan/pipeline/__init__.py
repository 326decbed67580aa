"""`plan pipeline`: which pickets and gates the pipelines contaminate."""
