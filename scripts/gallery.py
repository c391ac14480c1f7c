"""Write docs/gallery.md and its stills, and a picture of the app. Run it through scripts/pictures."""

import os
from pathlib import Path

from PIL import Image

from qosc_mech.app.window import App
from qosc_mech.errors import redirect_warnings
from qosc_mech.plots.theme import THEMES
from qosc_mech.render.encoders import gif_palette, to_pillow_image
from qosc_mech.render.recording import RecordingOptions, record
from qosc_mech.scene.source import bundled_scenes, open_scene
from qosc_mech.simulation.machine import Machine

PICTURES = Path("assets/pictures")
# A still is taken this far into the run. Some scenes would show little then, and have their own fraction.
DEFAULT_STILL_FRACTION = 0.62
STILL_FRACTIONS = {
    "bloch-frictionless": 0.9,
    "bench-bloch": 0.3,
    "bench-zeno": 0.45,
    "spin-echo": 0.55,
    "bell-pair": 0.7,
    "stirap": 0.52,
    "carrier-stirap": 0.5,
    "lattice": 0.18,
    "revival": 0.9,
    "echo-of-five": 0.8,
    "quantum-walk": 0.95,
}
INTRODUCTION = """# Gallery

Open any of these with `qosc-mech show NAME`. Each scene's `source` credits its numbers.
"""


def save_with_palette(image: Image.Image, path: Path) -> None:
    """Save a picture in the dark theme's palette, which keeps the file small."""
    image.quantize(palette=gif_palette(THEMES["dark"]), dither=Image.Dither.NONE).save(path, optimize=True)


def gallery_entry(name: str) -> str:
    """Save the still of a bundled scene, and return the Markdown that shows it.

    A lesson, which is a scene with steps, gets no still. It becomes the heading of the scenes that follow it.
    """
    source = open_scene(name)
    setup = source.setup
    if source.document.step:
        return f"## `{name}`: {setup.title}\n"

    path = PICTURES / f"{name}.png"
    with redirect_warnings():
        time = setup.origin + STILL_FRACTIONS.get(name, DEFAULT_STILL_FRACTION) * setup.duration
        record(Machine(setup), path, RecordingOptions((1120, 630), time=time))
    save_with_palette(Image.open(path).convert("RGB"), path)
    return f"`{name}`\n![{setup.title}](../{path.as_posix()})\n"


def save_picture_of_the_app() -> None:
    """Save the whole window, paused in mid-run, once the assessment in the background has finished."""
    os.environ["SDL_VIDEODRIVER"] = "dummy"
    app = App(open_scene("carrier-stirap"), (1600, 900))
    app.panels = ["apparatus", "mapping", "state", "traces"]
    for _ in range(236):
        app.tick(0.1)
    app.session.player.playing = False
    while not app.session.assessment.is_done:
        app.tick(0)
    save_with_palette(to_pillow_image(app.surface), PICTURES / "app.png")
    app.close()


if __name__ == "__main__":
    entries = [gallery_entry(name) for name in bundled_scenes()]
    Path("docs/gallery.md").write_text("\n".join([INTRODUCTION, *entries]), "utf-8")
    save_picture_of_the_app()
