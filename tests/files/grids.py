"""Reading a whole grid file, with all its tiles."""

from fieldkit.files.grids import mosaic, read_tiles


def read_grid(data, name):
    return mosaic(list(read_tiles(data, name)), name)
