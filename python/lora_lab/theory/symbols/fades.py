"""The magnitude h of a flat fade of unit mean power, which is Rice distributed."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from ...link import Link
from ..arrays import Floats
from .rice import rice_pdf

_REACH = 38  # standard deviations, beyond which a density underflows
# The quadrature's panels for each unit of the wanted bin's height, and the nodes in each. They give 1e-5.
_PANELS_TO_HEIGHT, _NODES = 3, 3
_DEFENSIVE_SHARE = 0.15  # of the drawn fades follow the density itself, which bounds the weights


def _fade_pdf(link: Link, fades: Floats) -> Floats:
    """The density of h."""
    steady, sigma = _shape(link)
    offsets = np.asarray((fades - steady) / sigma, float)
    return np.asarray(rice_pdf(offsets, steady / sigma) / sigma, float)


def _fade_edges(link: Link) -> Floats:
    """Values of h from 0 up, between which the density is smooth, and beyond which it is nothing."""
    steady, sigma = _shape(link)
    return np.unique(np.append(np.maximum(steady + sigma * np.arange(-_REACH, _REACH, 0.5), 0), 0))


def fade_nodes(link: Link, height: float, highest: float = 60.0) -> tuple[Floats, Floats]:
    """Nodes h and weights for the mean of an error rate in noise, which is 0 where h·`height` > `highest`.

    With no fading that is the one node 1. With no noise, an infinite `height`, no fade is deep enough.
    """
    if link.fading == "none" or math.isinf(height):
        return np.ones(1), np.ones(1)
    edges, steps = _fade_edges(link), np.linspace(0, highest / height, int(_PANELS_TO_HEIGHT * highest) + 1)
    edges = np.union1d(edges[edges < steps[-1]], steps[steps < edges[-1]])
    nodes, weights = special.roots_sh_legendre(_NODES)
    widths = np.diff(edges)[:, None]
    fades = (edges[:-1, None] + widths * nodes).ravel()
    return fades, (widths * weights).ravel() * _fade_pdf(link, fades)


def draw_fades(
    link: Link, uniform: Floats, importance: Callable[[Floats], Floats], smallest: float
) -> tuple[Floats, Floats]:
    """Values of h, drawn in proportion to the density times `importance`, and their likelihood ratios.

    `importance` is a rough error rate. It is taken to be constant below an h of `smallest`.
    """
    edges = _fade_edges(link)
    smallest = min(smallest, edges[-1] / 100)
    edges = np.union1d(edges, np.geomspace(smallest, edges[-1], int(6 * math.log(edges[-1] / smallest))))
    widths = np.diff(edges)
    mass = _fade_pdf(link, edges[:-1] + widths / 2) * widths
    tilted = mass * importance(edges[:-1])
    chance = _DEFENSIVE_SHARE * mass / mass.sum() + (1 - _DEFENSIVE_SHARE) * tilted / (tilted.sum() or 1.0)
    ends = np.cumsum(chance / chance.sum())
    cell = np.searchsorted(ends, uniform)
    starts, chance = np.append(0, ends)[cell], np.diff(ends, prepend=0)[cell]
    # Within a cell the density of the draw grows with h, as that of a deep fade does.
    low, high = edges[cell], edges[cell + 1]
    fades = np.sqrt(low**2 + (high**2 - low**2) * (uniform - starts) / chance)
    return fades, _fade_pdf(link, fades) * (high**2 - low**2) / (2 * fades * chance)


def _shape(link: Link) -> tuple[float, float]:
    """The steady path's amplitude, and the scattered part's standard deviation in one real dimension."""
    scattered = 1 if link.rice_k_db is None else 1 / (1 + 10 ** (link.rice_k_db / 10))
    return math.sqrt(1 - scattered), math.sqrt(scattered / 2)
