"""A state in, a picture out; and the video writers. No events and no physics. Private."""

import os

from qosc_mech.errors import QoscError

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
os.environ.setdefault("SDL_WINDOWS_DPI_AWARENESS", "permonitorv2")  # or a scaled screen blurs it

_MEND = "run `pip uninstall -y pygame pygame-ce` and then `pip install pygame-ce`"
try:
    import pygame
except ImportError as error:
    raise QoscError(f"pygame-ce cannot be loaded ({error}); {_MEND}") from error
if not getattr(pygame, "IS_CE", False):
    raise QoscError(f"plain pygame has been installed over pygame-ce; {_MEND}")
