"""This module removes the doubtful points from the bobs' paths, and refuses paths that cannot be trusted."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from qosc_mech.errors import QoscError
from qosc_mech.films.following import Target
from qosc_mech.films.patterns import LOST
from qosc_mech.films.reading import Film
from qosc_mech.matrices import Array

HOW_TO_FILM = (
    "film from the front, in bright light, with the camera standing still, "
    "and with every bob in view before a wall of another colour"
)
LEAST_PART_SEEN = 0.6
_SHORTEST_SIGHTING = 5  # frames
_LARGEST_PART_STRAY = 0.1


def describe_place(point: complex, film: Film) -> str:
    """Return a point as "X,Y" in the film's own pixels, as `--at` takes it."""
    return f"{point.real * film.reduction:.0f},{point.imag * film.reduction:.0f}"


def trusted_paths(bobs: Sequence[Target], film: Film) -> list[Target]:
    """Return the bobs without their doubtful points, or raise a `QoscError` if too little is left."""
    for first, second in itertools.combinations(bobs, 2):
        is_confused = abs(first.path - second.path) < max(first.pattern.radius, second.pattern.radius)
        if is_confused.mean() > 0.02:
            raise QoscError(
                f"the bobs near {describe_place(first.home, film)} and {describe_place(second.home, film)} "
                "cover each other and cannot be told apart; film from where each is always in plain view"
            )
    trusted = []
    for bob in bobs:
        name = f"the bob near {describe_place(bob.home, film)}"
        is_stray = _is_stray(bob, film.times)
        if is_stray.sum() > _LARGEST_PART_STRAY * bob.is_seen.sum():
            raise QoscError(f"{name} seems to jump about, so something else was taken for it; {HOW_TO_FILM}")
        # Just before and after a bob is hidden, it is partly covered.
        is_near_gap = ndimage.binary_dilation(~bob.is_seen, iterations=2)
        path = np.where(is_stray | is_near_gap, LOST, bob.path)
        for sighting in ndimage.find_objects(ndimage.label(~np.isnan(path))[0]):
            if _is_doubtful(path[sighting], bob, bobs):
                path[sighting] = LOST
        part_seen = np.mean(~np.isnan(path))
        if part_seen < LEAST_PART_SEEN:
            raise QoscError(
                f"{name} could be followed in only {part_seen:.0%} of the frames; "
                f"trim the film to the free motion, or {HOW_TO_FILM}"
            )
        trusted.append(replace(bob, path=path))
    return trusted


def _is_stray(bob: Target, times: Array) -> Array:
    """Say for each frame whether the bob is far from the cubic through the two points on either side."""
    frames = np.flatnonzero(bob.is_seen)
    neighbours = [np.roll(frames, shift) for shift in (-2, -1, 1, 2)]
    is_stray = np.zeros(len(times), bool)
    if len(frames) <= len(neighbours):
        return is_stray
    interpolated = np.zeros(len(frames), complex)
    for node in neighbours:  # by Lagrange's formula
        factors = [
            (times[frames] - times[other]) / (times[node] - times[other])
            for other in neighbours
            if other is not node
        ]
        interpolated += bob.path[node] * np.prod(factors, axis=0)
    is_unbroken = neighbours[0] - neighbours[-1] == len(neighbours)
    # Cameras that round their time stamps put a fast bob off by a part of its step.
    steps = abs(bob.path[neighbours[1]] - bob.path[neighbours[2]]) / 2
    tolerance = 0.3 * bob.pattern.radius + 0.6 * steps
    is_stray[frames] = is_unbroken & (abs(bob.path[frames] - interpolated) > tolerance)
    return is_stray


def _is_doubtful(points: Array, bob: Target, bobs: Sequence[Target]) -> bool:
    """Say whether an unbroken run of points is a mere glimpse, or lies around another bob's home."""
    nearest = min(bobs, key=lambda other: abs(points.mean() - other.home))
    return len(points) < _SHORTEST_SIGHTING or nearest is not bob
