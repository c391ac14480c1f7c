"""This module decodes a film once, and keeps its frames in a temporary file to be read in any order.

The frames are stored upright, reduced in size and compressed, so a long film needs no more memory than a
short one.
"""

import io
import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import av
import numpy as np
from av.container import InputContainer
from av.video.reformatter import VideoReformatter
from PIL import Image

from qosc_mech import limits, progress
from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array
from qosc_mech.tables.file_kinds import is_film

MIN_FRAMES = 30
_LONGEST_SIDE = 960  # pixels; positions are found to a small part of one
_HIGHEST_FRAME_RATE = 40  # so that of 50 or 60 frames a second, every other one is kept
_JPEG_QUALITY = 92
_BRIGHTNESS_GRID_STEP = 24  # pixels between those that measure the brightness
_NOT_A_FILM = "is not a film; give the camera's own file, such as an MP4 or a MOV"


class Film:
    """A Film holds the frames of a film, and their own times.

    Attributes:
        times: The time of each frame in seconds, from the first.
        size: The width and height of the stored frames.
        reduction: How many of the film's own pixels lie along one stored pixel.
    """

    def __init__(self, frames: Iterator[av.VideoFrame], store: IO[bytes]) -> None:
        self._store = store
        self._offsets = [0]
        self._brightness_grids: list[Array] = []
        converter = VideoReformatter()
        times: list[float] = []
        for frame in frames:
            if not times:
                self.reduction = max(1.0, max(frame.width, frame.height) / _LONGEST_SIDE)
                width = max(1, round(frame.width / self.reduction))
                height = max(1, round(frame.height / self.reduction))
                rotation = frame.rotation
            times.append(frame.time)
            limits.TRACKED_FRAMES.check(len(times), "trim the film to the free motion")
            small = converter.reformat(frame, width, height, "rgb24", interpolation="AREA")
            self._append(Image.fromarray(small.to_ndarray()).rotate(rotation, expand=True))
        if len(times) < MIN_FRAMES:
            found = "is a still picture" if len(times) == 1 else f"has only {len(times)} frames"
            raise QoscError(f"{found}; film ten swings or more")
        self.times: Array = np.array(times) - times[0]
        self.size = self.image(0).size

    def __len__(self) -> int:
        return len(self.times)

    def _append(self, image: Image.Image) -> None:
        """Store one more frame."""
        compressed = io.BytesIO()
        image.save(compressed, "JPEG", quality=_JPEG_QUALITY)
        self._offsets.append(self._offsets[-1] + self._store.write(compressed.getvalue()))
        grid_size = [math.ceil(side / _BRIGHTNESS_GRID_STEP) for side in image.size]
        grid = image.resize((grid_size[0], grid_size[1]), Image.Resampling.NEAREST)
        self._brightness_grids.append(np.asarray(grid.convert("L")))

    def image(self, index: int) -> Image.Image:
        """Return one frame, in RGB."""
        self._store.seek(self._offsets[index])
        compressed = self._store.read(self._offsets[index + 1] - self._offsets[index])
        return Image.open(io.BytesIO(compressed))

    def gain(self, index: int) -> float:
        """Return the factor that makes a frame as bright as the middle one, which undoes flicker.

        It is a median over the picture, so a hand that covers a part does not change it.
        """
        middle = self._brightness_grids[len(self) // 2]
        return float(np.median((middle + 1.0) / (self._brightness_grids[index] + 1.0)))


@contextmanager
def open_film(path: Path) -> Iterator[Film]:
    """Decode a film, and yield it. Its frames can be read until the block ends."""
    with tempfile.TemporaryFile() as store:
        with _open_container(path) as container:
            film = Film(_decoded_frames(container), store)
        yield film


def _open_container(path: Path) -> InputContainer:
    """Open a film's file, or raise a `QoscError` that says what is wrong with it."""
    if not path.is_file():
        raise QoscError("this is not a file" if path.exists() else "there is no such file")
    if path.stat().st_size == 0:
        raise QoscError("is empty; copy the film from the camera again")
    try:
        # A playlist could otherwise make FFmpeg fetch from the network.
        options = {"protocol_whitelist": "file"}
        return av.open(str(path.absolute()), container_options=options, metadata_errors="ignore")
    except PermissionError as error:
        raise QoscError(f"cannot be read: {error.strerror}") from error
    except av.FFmpegError as error:
        if is_film(path):
            raise QoscError("is a film, but is cut short or damaged; copy it again") from error
        raise QoscError(_NOT_A_FILM) from error


def _picture_stream(container: InputContainer) -> av.VideoStream:
    """Return the stream of moving pictures."""
    cover_art = av.stream.Disposition.attached_pic
    streams = [stream for stream in container.streams.video if not stream.disposition & cover_art]
    if not streams and container.streams.audio:
        raise QoscError("has sound but no pictures; give a film")
    if not streams or container.format.name == "tty":  # FFmpeg plays a text file as a scrolling terminal
        raise QoscError(_NOT_A_FILM)
    if streams[0].codec_context is None:
        raise QoscError("its pictures are in a format that cannot be decoded; save it as an MP4 with H.264")
    return streams[0]


def _stated_seconds(container: InputContainer, stream: av.VideoStream) -> float:
    """Return the length that the file claims for the film, or zero if it claims none."""
    if stream.duration and stream.time_base:
        return float(stream.duration * stream.time_base)
    return (container.duration or 0) / av.time_base


def _decoded_frames(container: InputContainer) -> Iterator[av.VideoFrame]:
    """Yield the frames in order of time, leaving out those that follow too soon after the one before."""
    stream = _picture_stream(container)
    stream.thread_type = "AUTO"
    stated_seconds = _stated_seconds(container, stream)
    first_time = None
    last_time = -math.inf
    seconds = 0.0
    try:
        for frame in container.decode(stream):
            if frame.time is None:
                raise QoscError("its frames have no times; give the camera's own file, such as an MP4")
            if frame.time - last_time < 1 / _HIGHEST_FRAME_RATE:
                continue
            if first_time is None:
                first_time = frame.time
            last_time = frame.time
            seconds = last_time - first_time
            if stated_seconds:
                progress.report("Reading the film", min(1, seconds / stated_seconds))
            yield frame
    except av.FFmpegError as error:
        raise QoscError(f"is cut short or damaged after {seconds:.1f} s; copy it again") from error
    # The stated length may be that of the sound, which can run on a little.
    if seconds < 0.9 * stated_seconds - 1:
        raise QoscError(f"is cut short: it ends after {seconds:.1f} of {stated_seconds:.1f} s; copy it again")
