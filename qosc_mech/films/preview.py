"""This module writes a copy of a film in which each bob that was followed is ringed and named."""

from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from qosc_mech import files, progress
from qosc_mech.errors import QoscError
from qosc_mech.films.camera import FilmCamera
from qosc_mech.films.following import Target

_TICKS_PER_SECOND = 1000
_FONT_SIZE = 15
_FOLLOWED = "#5dff6e"
_HIDDEN = "#ff6a5d"


def write_preview(path: Path, camera: FilmCamera, bobs: Sequence[Target], names: Sequence[str]) -> None:
    """Write an MP4 file whose frames have the size of the stored ones, and the film's own times."""
    film = camera.film
    font = ImageFont.truetype(files.bundled_folder("assets") / "fonts" / "DejaVuSans-Bold.ttf", _FONT_SIZE)
    width, height = (side + side % 2 for side in film.size)  # H.264 needs even sides
    tick = Fraction(1, _TICKS_PER_SECOND)
    with files.atomic_write(path) as scratch:
        try:
            with av.open(str(scratch), "w", "mp4") as container:
                rate = max(1, round(len(film) / film.times[-1]))
                stream = container.add_stream("libx264", rate, {"crf": "23", "preset": "superfast"})
                stream.width = width
                stream.height = height
                stream.codec_context.time_base = tick
                for index, time in enumerate(film.times):
                    progress.report("Writing the preview", index / len(film))
                    image = _marked_frame(camera, index, bobs, names, font)
                    frame = av.VideoFrame.from_ndarray(np.asarray(image.crop((0, 0, width, height))), "rgb24")
                    frame.pts = round(time * _TICKS_PER_SECOND)
                    frame.time_base = tick
                    container.mux(stream.encode(frame))
                container.mux(stream.encode(None))  # flushes the frames that the encoder still holds
        except av.FFmpegError as error:
            raise QoscError(f"the preview {path} could not be written: {error.strerror}") from error


def _marked_frame(
    camera: FilmCamera, index: int, bobs: Sequence[Target], names: Sequence[str], font: ImageFont.FreeTypeFont
) -> Image.Image:
    """Return a frame with its time, a ring around each bob, and a note where a bob was lost."""
    picture = camera.picture(index)
    pose = camera.pose(index, picture)
    image = picture.image.copy()
    draw = ImageDraw.Draw(image)

    def write(text: str, point: complex, colour: str, anchor: str) -> None:
        draw.text((point.real, point.imag), text, colour, font, anchor, stroke_width=2, stroke_fill="black")

    write(f"{camera.film.times[index]:.2f} s", 6 + 6j, "white", "lt")
    for bob, name in zip(bobs, names, strict=True):
        radius = 1.5 * bob.pattern.radius
        below = 1j * (radius + 5)
        if pose is None or not bob.is_seen[index]:
            write(f"{name} lost", bob.home + below, _HIDDEN, "mt")
            continue
        point = pose.to_frame(bob.path[index])
        draw.circle((point.real, point.imag), radius + 3, outline="black", width=4)
        draw.circle((point.real, point.imag), radius + 2, outline=_FOLLOWED, width=2)
        write(name, point + below, _FOLLOWED, "mt")
    return image
