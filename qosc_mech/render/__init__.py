"""This private package draws a simulation with pygame, and writes videos of it. It handles no input events.

From the bottom up: `style` scales lengths and draws text, `shapes` draws smooth shapes, and `part_painter`
draws springs and other parts with them. `apparatus` draws a whole machine. Each module in `panels` draws one
rectangular view of the run, on the base class in `panel`, and `panel_grid` arranges the chosen ones.

`camera` adds a title and a clock to make whole frames. `recording` chooses their times, with `lesson_frames`
for a lesson, and `encoders` writes them to a file. `assessment_report` puts one drawing in an HTML report.

Importing the package configures pygame, and checks that it is the community edition, pygame-ce.
"""

import os

from qosc_mech.errors import QoscError

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
# Without this, Windows blurs the window on a scaled screen.
os.environ.setdefault("SDL_WINDOWS_DPI_AWARENESS", "permonitorv2")

_REINSTALL_ADVICE = "run `pip uninstall -y pygame pygame-ce` and then `pip install pygame-ce`"
try:
    import pygame
except ImportError as error:
    raise QoscError(f"pygame-ce cannot be loaded ({error}); {_REINSTALL_ADVICE}") from error
if not getattr(pygame, "IS_CE", False):
    raise QoscError(f"plain pygame has been installed over pygame-ce; {_REINSTALL_ADVICE}")
