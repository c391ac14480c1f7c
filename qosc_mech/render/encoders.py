"""Streams of frames into GIF, MP4 and WebM files. No frame is kept after the next one."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
import pygame
from PIL import GifImagePlugin, Image
from pygame import Surface

from qosc_mech.errors import QoscError
from qosc_mech.plots.theme import Theme, mix_colours

_UNCHANGED = 255  # the transparent index of a GIF


@dataclass(frozen=True)
class Codec:
    container: str
    name: str
    options: dict[str, str]


CODECS = {
    ".mp4": Codec("mp4", "libx264", {"crf": "19", "preset": "superfast"}),
    ".webm": Codec("webm", "libvpx-vp9", {"crf": "30", "b": "0", "deadline": "realtime", "cpu-used": "7"}),
}


def to_pillow_image(surface: Surface) -> Image.Image:
    return Image.frombytes("RGB", surface.size, pygame.image.tobytes(surface, "RGB"))


def gif_palette(theme: Theme) -> Image.Image:
    """Every colour that is drawn, and its blends with what it is drawn on."""
    inks = [theme.text, theme.muted, theme.metal, theme.powered, theme.good, theme.bad, *theme.series]
    colours = [theme.background, theme.panel, theme.line, mix_colours(theme.panel, theme.background, 0.6)]
    colours += [mix_colours(theme.panel, ink, share / 11) for ink in inks for share in range(1, 12)]
    colours += [
        mix_colours(theme.text_on_series, ink, share / 6) for ink in theme.series for share in range(1, 6)
    ]
    colours += [mix_colours(theme.background, theme.text, share / 16) for share in range(1, 16)]
    colours += [
        mix_colours(theme.accent, end, share / 16)
        for end in (theme.text, theme.panel)
        for share in range(1, 16)
    ]
    colours += [theme.series_colour(len(theme.series) + index) for index in range(len(theme.series))]
    palette = Image.new("P", (1, 1))
    palette.putpalette([channel for colour in colours for channel in colour])
    return palette


def write_gif(path: Path, frames: Iterable[Surface], fps: float, theme: Theme) -> None:
    """Pillow's own writer would hold every frame, so its header and frame encoders are used singly."""
    palette = gif_palette(theme)
    previous = None
    with path.open("wb") as file:
        for index, frame in enumerate(frames):
            image = to_pillow_image(frame).quantize(palette=palette, dither=Image.Dither.NONE)
            pixels = np.asarray(image)
            if previous is None:
                colours = image.getpalette() or []
                image.putpalette(colours + [0] * (768 - len(colours)))
                file.writelines(GifImagePlugin.getheader(image, info={"loop": 0, "optimize": False})[0])
            else:
                image = Image.fromarray(np.where(pixels == previous, np.uint8(_UNCHANGED), pixels))
            # Delays are whole hundredths of a second; rounding the clock keeps the total right.
            delay = 10 * (round(100 * (index + 1) / fps) - round(100 * index / fps))
            file.writelines(
                GifImagePlugin.getdata(image, duration=delay, transparency=_UNCHANGED, disposal=1)
            )
            previous = pixels
        file.write(b";")


def write_video(
    path: Path, frames: Iterable[Surface], size: tuple[int, int], fps: float, codec: Codec
) -> None:
    import av
    from av.video.reformatter import Colorspace, VideoReformatter

    options = {"movflags": "+faststart"} if codec.container == "mp4" else {}
    converter = VideoReformatter()
    try:
        with av.open(str(path.absolute()), "w", codec.container, container_options=options) as container:
            stream = container.add_stream(codec.name, Fraction(fps).limit_denominator(1001), codec.options)
            assert isinstance(stream, av.VideoStream)
            context = stream.codec_context
            context.width, context.height = size
            context.pix_fmt = "yuv420p"
            context.colorspace = context.color_primaries = context.color_trc = 1  # BT.709, as players assume
            context.thread_type = "AUTO"
            for index, frame in enumerate(frames):
                pixels = np.asarray(frame.get_buffer(), np.uint8).reshape(size[1], size[0], 4)
                picture = av.VideoFrame.from_numpy_buffer(pixels, "bgra")
                picture = converter.reformat(picture, format="yuv420p", dst_colorspace=Colorspace.ITU709)
                picture.pts = index
                del pixels  # releases the surface for the next frame
                container.mux(stream.encode(picture))
            container.mux(stream.encode(None))
    except av.FFmpegError as error:
        if isinstance(error, OSError):
            raise
        raise QoscError(f"the video could not be encoded: {error.strerror}") from error
