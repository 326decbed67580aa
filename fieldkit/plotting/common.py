"""Former import path of the shared plotting functions."""

from fieldkit.plotting.decays import decay_plot
from fieldkit.plotting.figures import literal
from fieldkit.plotting.maps import draw_layout, marker_size, signed_map
from fieldkit.plotting.scales import time_axis

__all__ = ["decay_plot", "draw_layout", "literal", "marker_size", "signed_map", "time_axis"]
