"""What the stages of a singular-vector run agree on."""

import numpy as np

from tercile_shared.kernels import Array

START = "work/start.nc"
FIELDS = {"u": ("eastward wind", "m/s"), "v": ("northward wind", "m/s"), "height": ("height", "m")}
"""A state's fields in their order, with their long names and units."""


def in_box(lat: Array, lon: Array, box: tuple[float, float, float, float]) -> Array:
    """By (lat, lon), whether each point is in west, south, east, north. A box may cross the date line."""
    west, south, east, north = box
    width = (east if east >= west else east + 360) - west
    return np.outer((lat >= south - 1e-6) & (lat <= north + 1e-6), (lon - west + 1e-6) % 360 <= width + 2e-6)


def perturbed_points(lat: Array, lon: Array, box: tuple[float, float, float, float]) -> Array:
    """The box without the model's edges, which never change."""
    inside = in_box(lat, lon, box)
    inside[[0, -1]] = False
    return inside
