"""Writes docs/gallery.md and its stills, and a picture of the app. Run it through scripts/pictures."""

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
# How far into the run a still is taken, where the usual moment would show little.
MOMENTS = {
    "bloch-frictionless": 0.9,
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


def save_small(image: Image.Image, path: Path) -> None:
    image.quantize(palette=gif_palette(THEMES["dark"]), dither=Image.Dither.NONE).save(path, optimize=True)


def entry(name: str) -> str:
    setup = open_scene(name).setup
    path = PICTURES / f"{name}.png"
    if open_scene(name).document.step:  # a lesson heads its scenes
        return f"## `{name}`: {setup.title}\n"
    with redirect_warnings():
        moment = setup.origin + MOMENTS.get(name, 0.62) * setup.duration
        record(Machine(setup), path, RecordingOptions((1120, 630), time=moment))
    save_small(Image.open(path).convert("RGB"), path)
    return f"`{name}`\n![{setup.title}](../{path.as_posix()})\n"


def picture_of_the_app() -> None:
    os.environ["SDL_VIDEODRIVER"] = "dummy"
    app = App(open_scene("carrier-stirap"), (1600, 900))
    app.panels = ["apparatus", "mapping", "state", "traces"]
    for _ in range(236):
        app.tick(0.1)
    app.session.player.playing = False
    while not app.session.assessment.is_done:
        app.tick(0)
    save_small(to_pillow_image(app.surface), PICTURES / "app.png")
    app.close()


if __name__ == "__main__":
    Path("docs/gallery.md").write_text("\n".join([INTRODUCTION, *map(entry, bundled_scenes())]), "utf-8")
    picture_of_the_app()
