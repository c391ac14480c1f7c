"""This module streams pygame frames to GIF, MP4 and WebM files, without holding them all in memory."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
import pygame
from PIL import GifImagePlugin, Image
from pygame import Surface

from qosc_mech.errors import QoscError
from qosc_mech.plots.theme import Colour, Theme, mix_colours

_GIF_PALETTE_BYTES = 3 * 256
_GIF_TRANSPARENT_INDEX = 255  # no colour of `gif_palette` has this index
_GIF_KEEP_PREVIOUS_FRAME = 1  # the disposal method under which a frame shows through the next one
_GIF_TRAILER = b";"
_BT709 = 1  # FFmpeg's code for the colour standard that players assume


@dataclass(frozen=True)
class Codec:
    """A Codec holds FFmpeg's names for a container format and an encoder, and the encoder's options."""

    container: str
    name: str
    options: dict[str, str]


# The options favour the speed of encoding over the size of the file. A lower "crf" gives a higher quality.
CODECS = {
    ".mp4": Codec("mp4", "libx264", {"crf": "19", "preset": "superfast"}),
    ".webm": Codec("webm", "libvpx-vp9", {"crf": "30", "b": "0", "deadline": "realtime", "cpu-used": "7"}),
}


def to_pillow_image(surface: Surface) -> Image.Image:
    """Return a copy of a pygame surface as an RGB image for Pillow."""
    return Image.frombytes("RGB", surface.size, pygame.image.tobytes(surface, "RGB"))


def gif_palette(theme: Theme) -> Image.Image:
    """Return one fixed palette for all the frames of a GIF, as the image that Pillow's `quantize` takes.

    It holds each colour of the theme, and the blends with its background that antialiased edges need.
    """
    colours = [theme.background, theme.panel, theme.line, mix_colours(theme.panel, theme.background, 0.6)]
    for ink in (theme.text, theme.muted, theme.metal, theme.powered, theme.good, theme.bad, *theme.series):
        colours += [*_blends_between(theme.panel, ink, 11), ink]
    for ink in theme.series:
        colours += _blends_between(theme.text_on_series, ink, 6)
    colours += _blends_between(theme.background, theme.text, 16)
    colours += _blends_between(theme.accent, theme.text, 16)
    colours += _blends_between(theme.accent, theme.panel, 16)
    # Once the series colours run out, they are used again in a tint.
    series_count = len(theme.series)
    colours += [theme.series_colour(index) for index in range(series_count, 2 * series_count)]

    palette = Image.new("P", (1, 1))
    palette.putpalette([channel for colour in colours for channel in colour])
    return palette


def _blends_between(first: Colour, second: Colour, intervals: int) -> list[Colour]:
    """Return the colours that divide the way from `first` to `second` evenly, without those two."""
    return [mix_colours(first, second, step / intervals) for step in range(1, intervals)]


def write_gif(path: Path, frames: Iterable[Surface], fps: float, theme: Theme) -> None:
    """Write a looping GIF at `fps` frames a second, in the palette of `theme`.

    Pillow's own writer would hold every frame, so its encoders for the header and for one frame are called
    directly. Pixels that did not change since the frame before are made transparent, which compresses well.
    """
    palette = gif_palette(theme)
    previous_pixels = None
    with path.open("wb") as file:
        for index, frame in enumerate(frames):
            image = to_pillow_image(frame).quantize(palette=palette, dither=Image.Dither.NONE)
            pixels = np.asarray(image)  # indices into the palette
            if previous_pixels is None:
                # The palette is padded to its full length, so that the transparent index lies inside it.
                channels = image.getpalette() or []
                image.putpalette(channels + [0] * (_GIF_PALETTE_BYTES - len(channels)))
                header, _ = GifImagePlugin.getheader(image, info={"loop": 0, "optimize": False})
                file.writelines(header)
            else:
                is_unchanged = pixels == previous_pixels
                image = Image.fromarray(np.where(is_unchanged, np.uint8(_GIF_TRANSPARENT_INDEX), pixels))

            encoded_frame = GifImagePlugin.getdata(
                image,
                duration=_gif_delay_ms(index, fps),
                transparency=_GIF_TRANSPARENT_INDEX,
                disposal=_GIF_KEEP_PREVIOUS_FRAME,
            )
            file.writelines(encoded_frame)
            previous_pixels = pixels
        file.write(_GIF_TRAILER)


def _gif_delay_ms(frame_index: int, fps: float) -> int:
    """Return how long to show a frame, in milliseconds.

    A GIF stores whole hundredths of a second. Rounding the frame's start and end, and not its length, keeps
    the rounding errors from adding up.
    """
    start = round(100 * frame_index / fps)
    end = round(100 * (frame_index + 1) / fps)
    return 10 * (end - start)


def write_video(
    path: Path, frames: Iterable[Surface], size: tuple[int, int], fps: float, codec: Codec
) -> None:
    """Encode the frames with PyAV. They must be 32-bit surfaces of `size`, whose sides must be even.

    A failure to write the file is raised as an OSError, and any other failure of FFmpeg as a QoscError.
    """
    import av
    from av.video.reformatter import Colorspace, VideoReformatter

    width, height = size
    frame_rate = Fraction(fps).limit_denominator(1001)  # enough for rates such as 30000/1001
    # "faststart" puts an MP4's index first, so that it can play while it downloads.
    options = {"movflags": "+faststart"} if codec.container == "mp4" else {}
    converter = VideoReformatter()
    try:
        with av.open(str(path.absolute()), "w", codec.container, container_options=options) as container:
            stream = container.add_stream(codec.name, frame_rate, codec.options)
            assert isinstance(stream, av.VideoStream)
            context = stream.codec_context
            context.width = width
            context.height = height
            context.pix_fmt = "yuv420p"
            context.colorspace = context.color_primaries = context.color_trc = _BT709
            context.thread_type = "AUTO"

            for index, frame in enumerate(frames):
                pixels = np.asarray(frame.get_buffer(), np.uint8).reshape(height, width, 4)
                picture = av.VideoFrame.from_numpy_buffer(pixels, "bgra")
                picture = converter.reformat(picture, format="yuv420p", dst_colorspace=Colorspace.ITU709)
                picture.pts = index
                del pixels  # this view locks the surface, on which the next frame is drawn
                container.mux(stream.encode(picture))
            container.mux(stream.encode(None))  # flushes the frames that the encoder still holds
    except av.FFmpegError as error:
        if isinstance(error, OSError):
            raise
        raise QoscError(f"the video could not be encoded: {error.strerror}") from error
