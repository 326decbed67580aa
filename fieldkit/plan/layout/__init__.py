"""`plan layout`: a grid of pickets, stake-out files, and the electrodes as built."""
