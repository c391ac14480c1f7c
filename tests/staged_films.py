"""Films of coupled oscillators whose motion is known, with the faults of real footage."""

from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFilter

SUPERSAMPLING = 3


@dataclass
class Stage:
    """Lengths are in pixels of a picture 320 wide and 180 high, which is enlarged by `zoom`."""

    bobs: int = 2
    seconds: float = 14
    fps: float = 20
    zoom: float = 1
    radius: float = 6
    spacing: float = 70
    amplitude: float = 18
    start: tuple = (1,)  # the first bobs' displacements, in amplitudes
    colours: tuple = ((40, 40, 45),)
    wall: int = 170
    clutter: int = 25  # how many things hang on the wall
    clutter_contrast: int = 60
    depths: tuple = (0,)  # below the usual place
    is_vertical: bool = False
    is_metal: bool = False
    has_springs: bool = False
    shadow: float = 0  # the part of the light that it takes
    hold: float = 0  # seconds for which a hand holds the first bob
    crossing: float | None = None  # the time at which an arm starts to cross the picture
    exposure: float = 0  # seconds
    shake: float = 0
    slowed: tuple | None = None  # the start and end in the film of a part that plays four times too slowly
    coupled: int | None = None  # how many bobs springs join, if not all
    tilt: float = 0  # degrees
    flicker: float = 0
    dropped: float = 0  # the part of the frames that is dropped
    jitter: float = 0  # of the frames' times, in frames
    rotation: int = 0  # as stored in the file
    screen: tuple | None = None  # a box that hides what is behind it
    noise: float = 2
    crf: int = 26
    seed: int = 0

    @property
    def stiffness(self):
        neighbours = np.eye(self.bobs, k=1) + np.eye(self.bobs, k=-1)
        if self.coupled:
            neighbours[self.coupled :] = neighbours[:, self.coupled :] = 0
        return np.diag(32 + 1.5 * np.cos(2.0 * np.arange(self.bobs))) - 4 * neighbours

    @property
    def hamiltonian(self):
        squares, shapes = np.linalg.eigh(self.stiffness)
        root = shapes * np.sqrt(squares) @ shapes.T
        return root - np.trace(root) / self.bobs * np.eye(self.bobs)

    def displacements(self, times):
        """Return times × bobs."""
        squares, shapes = np.linalg.eigh(self.stiffness)
        start = self.amplitude * np.pad(self.start, (0, self.bobs - len(self.start)))
        if self.slowed:
            times = times - 0.75 * (np.clip(times, *self.slowed) - self.slowed[0])
        free_times = np.maximum(np.asarray(times) - self.hold, 0)[:, None]
        return (
            np.exp(-0.02 * free_times) * np.cos(free_times * np.sqrt(squares)) * (start @ shapes) @ shapes.T
        )

    def places(self, time):
        """Return the pivots and the bobs, as x + iy."""
        pivots = 160 + self.spacing * (np.arange(self.bobs) - (self.bobs - 1) / 2) + 20j
        lengths = 110 + np.resize(self.depths, self.bobs)
        moved = self.displacements([time])[0]
        if self.is_vertical:
            return pivots, pivots + 1j * (lengths - moved)
        return pivots, pivots + moved + 1j * np.sqrt(lengths**2 - moved**2)

    def write(self, path):
        rng = np.random.default_rng(self.seed)
        wall = self._wall(rng)
        count = round(self.seconds * self.fps)
        times = (np.arange(count) + self.jitter * rng.random(count)) / self.fps
        times[0] = 0
        times = times[(rng.random(count) >= self.dropped) | (times == 0)]
        with av.open(str(path), "w") as container:
            # With its assembly routines, x264 writes a slightly different film each time.
            options = {"crf": str(self.crf), "preset": "veryfast", "x264-params": "asm=0"}
            stream = container.add_stream("libx264", 30, options)
            stream.codec_context.time_base = Fraction(1, 6000)
            stream.codec_context.thread_count = 1
            size = (round(320 * self.zoom), round(180 * self.zoom))
            stream.width, stream.height = size[::-1] if self.rotation % 180 else size
            if self.rotation:
                if not hasattr(stream, "set_display_rotation"):
                    pytest.skip("this version of PyAV cannot write a rotated film")
                stream.set_display_rotation(self.rotation)
            grain = self.noise * rng.standard_normal((size[1] + 50, size[0], 1), np.float32)
            for time in times:
                pixels = self._photograph(wall, time, size) * np.float32(1 + self.flicker * np.sin(40 * time))
                pixels += grain[rng.integers(50) :][: size[1]]
                stored = np.rot90(pixels.clip(0, 255).astype(np.uint8), -self.rotation // 90)
                frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(stored), "rgb24")
                frame.time_base = Fraction(1, 6000)
                frame.pts = round(time * 6000)
                container.mux(stream.encode(frame))
            container.mux(stream.encode(None))
        return path

    def _wall(self, rng):
        wall = Image.new("RGB", (320 * SUPERSAMPLING, 180 * SUPERSAMPLING), (self.wall,) * 3)
        draw = ImageDraw.Draw(wall)
        for _ in range(self.clutter):
            corner = rng.uniform(-10, [320, 180])
            box = SUPERSAMPLING * np.concatenate([corner, corner + rng.uniform(4, 45, 2)])
            colour = self.wall + self.clutter_contrast * (rng.uniform(-1, 1) + rng.uniform(-0.5, 0.5, 3))
            shape = draw.rectangle if rng.random() < 0.7 else draw.ellipse
            shape(box.tolist(), tuple(colour.clip(0, 255).astype(int).tolist()))
        return wall.filter(ImageFilter.BoxBlur(1))

    def _photograph(self, wall, time, size):
        moments = time + self.exposure * np.linspace(-0.5, 0.5, 4) if self.exposure else [time]
        drawings = [self._drawing(wall, moment).resize(size, Image.Resampling.BOX) for moment in moments]
        pixels = np.mean([np.asarray(drawing) for drawing in drawings], axis=0, dtype=np.float32)
        if not self.shake and not self.tilt:
            return pixels
        sway = self.shake * (
            np.sin(np.array([1.1, 0.8, 1.4]) * time) + 0.3 * np.sin(np.array([7, 9, 5]) * time)
        )
        moved = Image.fromarray(pixels.round().astype(np.uint8)).rotate(
            self.tilt + 0.15 * sway[2],
            Image.Resampling.BILINEAR,
            translate=tuple(self.zoom * sway[:2]),
            fillcolor=(self.wall,) * 3,
        )
        return np.asarray(moved, np.float32)

    def _drawing(self, wall, time):
        image = wall.copy()
        draw = ImageDraw.Draw(image, "RGBA")

        def line(points, colour, width):
            scaled = [(SUPERSAMPLING * point.real, SUPERSAMPLING * point.imag) for point in points]
            draw.line(scaled, colour, round(SUPERSAMPLING * width))

        def disc(centre, radius, colour):
            x, y = round(SUPERSAMPLING * centre.real), round(SUPERSAMPLING * centre.imag)
            draw.circle((x, y), round(SUPERSAMPLING * radius), colour)

        def spring(first, last):
            zigzag = 2.5j * (last - first) / abs(last - first) * (-1) ** np.arange(30)
            line(np.linspace(first, last, 30) + zigzag, (70, 70, 75), 0.7)

        pivots, bobs = self.places(time)
        for pivot, bob in zip(pivots, bobs, strict=True) if self.shadow else ():
            shade = (0, 0, 0, round(255 * self.shadow))
            line([pivot + 17 + 9j, bob + 17 + 9j], shade, 1.5)
            disc(bob + 17 + 9j, 1.15 * self.radius, shade)
        line([pivots[0] - 25, pivots[-1] + 25], (110, 80, 50), 5)
        clamps = pivots + 0.55 * (bobs - pivots)
        for number, (pivot, bob) in enumerate(zip(pivots, bobs, strict=True)):
            if self.is_vertical:
                spring(pivot, bob)
            else:
                line([pivot, bob], (80, 80, 80), 1.5)
            if self.has_springs:
                disc(clamps[number], 0.5 * self.radius, (30, 30, 30))
                if number:
                    spring(clamps[number - 1], clamps[number])
            disc(bob, self.radius, self.colours[number % len(self.colours)])
            if self.is_metal:  # The highlight slides over the bob as it swings.
                disc(bob + 0.35j * self.radius, 0.55 * self.radius, (50, 45, 40))
                disc(bob - 0.4j * self.radius - 0.08 * (bob - pivot).real, 0.3 * self.radius, (255, 255, 255))
        skin = (215, 160, 130)
        if self.hold and time < self.hold + 1:
            hand = self.places(0)[1][0] + self.radius + 7 + (60 + 150j) * max(0, time - self.hold)
            disc(hand, 11, skin)
            line([hand, hand + 40 + 90j], skin, 15)
        if self.crossing is not None and 0 < time - self.crossing < 1.5:
            hand = 360 * (time - self.crossing) / 1.5 - 20 + 100j
            disc(hand, 17, skin)
            line([hand, hand + 15 + 100j], skin, 26)
        if self.screen:
            draw.rectangle([SUPERSAMPLING * side for side in self.screen], (150, 170, 150))
        return image
