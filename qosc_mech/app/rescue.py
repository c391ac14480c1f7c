"""After an unexpected fault the scene is saved in a rescue file, and offered at the next launch.

None of these functions raises if the file cannot be reached, since they run when something is already wrong.
"""

from contextlib import suppress
from pathlib import Path

import pygame

from qosc_mech.errors import QoscError
from qosc_mech.scene.source import SceneSource


def _rescue_path() -> Path:
    """Return the place of the rescue file, in the user's folder for application data."""
    return Path(pygame.system.get_pref_path("", "qosc-mech")) / "rescued.toml"


def save_rescue_file(source: SceneSource) -> Path | None:
    """Save the scene as the rescue file. Return its path, or None if it could not be written."""
    from qosc_mech.scene.saving import save_scene

    with suppress(QoscError, OSError, pygame.error):
        save_scene(source, _rescue_path())
        return _rescue_path()
    return None


def find_rescue_file() -> Path | None:
    """Return the path of the rescue file if an earlier launch left one."""
    with suppress(OSError, pygame.error):
        return _rescue_path() if _rescue_path().is_file() else None
    return None


def delete_rescue_file() -> None:
    with suppress(OSError, pygame.error):
        _rescue_path().unlink(missing_ok=True)
