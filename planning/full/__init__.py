"""The 3-D solver, built on emg3d, for blocks of any contrast and relief of any slope."""
