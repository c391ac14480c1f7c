"""After an unexpected fault the scene is kept in a file, and offered at the next launch."""

from contextlib import suppress
from pathlib import Path

import pygame

from qosc_mech.errors import QoscError
from qosc_mech.scene.source import SceneSource


def _path() -> Path:
    return Path(pygame.system.get_pref_path("", "qosc-mech")) / "rescued.toml"


def keep(source: SceneSource) -> Path | None:
    from qosc_mech.scene.saving import save_scene

    with suppress(QoscError, OSError, pygame.error):
        save_scene(source, _path())
        return _path()
    return None


def waiting() -> Path | None:
    with suppress(OSError, pygame.error):
        return _path() if _path().is_file() else None
    return None


def discard() -> None:
    with suppress(OSError, pygame.error):
        _path().unlink(missing_ok=True)
