"""This module holds the result of tracking a film, and writes it as a table."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from qosc_mech import files
from qosc_mech.matrices import Array


@dataclass(frozen=True, eq=False, repr=False)
class Tracks:
    """Tracks are the positions of the bobs in a film. Printing them gives what the command prints.

    Attributes:
        times: The time of each frame, in seconds from the first.
        positions: Frames × bobs, in the film's pixels along the direction of the swing. NaN marks a frame in
            which a bob was hidden.
        places: Bobs × 2, which are the X and Y of the middle of each swing, from the top left corner.
        names: The bobs' columns: x1, x2 and so on, or y1, y2 if they move up and down.
    """

    times: Array
    positions: Array
    places: Array
    names: list[str]

    def as_csv(self) -> str:
        """Return the table that `save` writes."""
        lines = [",".join(["t (s)", *self.names])]
        for time, positions in zip(self.times, self.positions, strict=True):
            cells = ["" if np.isnan(position) else f"{position:.3f}" for position in positions]
            lines.append(",".join([f"{time:.6f}", *cells]))
        return "\n".join(lines) + "\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a table that `fit` reads, with an empty cell where a bob was hidden.

        Args:
            path: A name that ends in .csv.
        """
        files.check_output_suffix(Path(path), (".csv",))
        files.write_text(Path(path), self.as_csv())

    def __repr__(self) -> str:
        bobs = "1 bob" if len(self.names) == 1 else f"{len(self.names)} bobs"
        lines = [f"Followed {bobs} through {len(self.times):,} frames, which last {self.times[-1]:.1f} s."]
        for name, (x, y), positions in zip(self.names, self.places, self.positions.T, strict=True):
            span = np.nanmax(positions) - np.nanmin(positions)
            seen = np.mean(~np.isnan(positions))
            place = f"{x:.0f},{y:.0f}"
            lines.append(f"  {name}: near {place}, moves {span:.1f} pixels, seen in {seen:.0%} of the frames")
        return "\n".join(lines)
