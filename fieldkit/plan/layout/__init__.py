"""Laying out: a grid of pickets, files to stake from, and the electrodes as built."""
