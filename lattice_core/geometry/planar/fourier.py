"""Form factors F(q) = ∫ exp(−i q·x) dx of disks and polygons, in closed form. q is (M, 2)."""

import numpy as np
import shapely
from scipy.special import j1

from ...checks import Complexes, Floats

_TERMS_AT_ONCE = 2**18


def disk_transform(center: Floats, radius: float, q: Floats) -> Complexes:
    """πr² · 2 J1(|q|r) / (|q|r), times the phase of the centre."""
    x = np.maximum(np.hypot(*q.T) * radius, 1e-12)
    return np.pi * radius**2 * 2 * j1(x) / x * np.exp(-1j * (q @ center))


def region_edges(region: shapely.Geometry) -> tuple[Floats, Floats]:
    """The start and end of every edge, each (E, 2), with the region on the left."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(region)))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    is_edge = ring[:-1] == ring[1:]
    return points[:-1][is_edge], points[1:][is_edge]


def region_transform(region: shapely.Geometry, q: Floats) -> Complexes:
    """By the divergence theorem: (i/|q|²) Σ (q × edge) sinc(q·edge/2) exp(−i q·midpoint)."""
    if region.is_empty:
        return np.zeros(len(q), dtype=complex)
    start, end = region_edges(region)
    centroid = shapely.get_coordinates(region.centroid)[0]
    edge, midpoint = end - start, (start + end) / 2 - centroid
    normal = edge[:, ::-1] * (1, -1)
    # Near q = 0 the sum cancels to rounding noise, and the area is as exact.
    integral = np.full(len(q), region.area, dtype=complex)
    away = np.flatnonzero(np.hypot(*q.T) * np.abs(midpoint).max() > 1e-5)
    block = max(_TERMS_AT_ONCE // len(edge), 1)
    for first in range(0, len(away), block):
        rows = away[first : first + block]
        k = q[rows]
        flux = (k @ normal.T) * np.sinc(k @ edge.T / (2 * np.pi)) * np.exp(-1j * (k @ midpoint.T))
        integral[rows] = 1j * flux.sum(axis=1) / (k**2).sum(axis=1)
    return integral * np.exp(-1j * (q @ centroid))
