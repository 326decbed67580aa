"""`plan report`: the whole design of a survey as one printable document."""
