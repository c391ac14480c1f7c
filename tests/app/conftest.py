import itertools
import pickle
import time
from unittest.mock import patch

import cloudpickle
import pygame
import pytest

from qosc_mech.app import background_assessment, notices, player, scans, staged_panels, window
from qosc_mech.app.change_queue import ChangeQueue
from qosc_mech.app.diagram.reading import Item
from qosc_mech.app.window import App
from qosc_mech.app.workers import Workers
from qosc_mech.render.style import Style
from qosc_mech.scene.source import open_scene

HANG_SECONDS = 600  # only guards against a hang
IS_BUILT = ChangeQueue.is_built


class FakeTime:
    """Stands in for the `time` module, so that the app does the same on a fast machine and a slow one."""

    sleep = staticmethod(time.sleep)

    def __init__(self):
        self.seconds = 0.0
        self._readings = itertools.count()

    def monotonic(self):
        """Return the sum of the lengths that the frames were said to have."""
        return self.seconds

    def perf_counter(self):
        """Move on a little at each reading, so that a frame's time budget is a fixed amount of work."""
        return 1e-5 * next(self._readings)


class Driver:
    """Works the app as a user would, through posted events. Other attributes are those of its session."""

    def __init__(self, clock, scene, size=(1600, 900), theme="dark"):
        self._clock = clock
        self.clicks = 0
        self.app = App(open_scene(scene), size, theme)
        pygame.event.clear()
        self.app.session.player.playing = False
        self.settle()

    def __getattr__(self, name):
        return getattr(self.app.session, name)

    @property
    def frame(self):
        return self.timeline.frame(self.player.shown_step(self.timeline))

    def tick(self, seconds):
        self._clock.seconds += seconds
        change_count = self.change_count
        self.app.tick(seconds)
        self._has_unseen_change = self.change_count != change_count  # it is applied after the frame

    def tick_without_waiting(self, seconds):
        """Make a frame that goes on while a change is built, as frames do outside the tests."""
        with patch.object(ChangeQueue, "is_built", IS_BUILT):
            self.tick(seconds)

    def settle(self, seconds=0.0):
        """Make frames until the input is handled, and any change, export or jump in time is finished."""
        for _ in range(3):
            self.tick(seconds)
        while (
            self.is_busy
            or self._has_unseen_change
            or self.app.running_export
            or self.timeline.newest_step < int(self.player.position)
        ):
            if self.app.running_export:
                assert self.app.running_export.job.finishes_within(HANG_SECONDS)
            self.tick(0)

    def wait_for_jobs(self):
        """Wait for any scan and for any run that is being kept, and draw their results."""
        self.tick(0)
        while job := self.app.scan.job or self.app.kept_run.job:
            assert job.finishes_within(HANG_SECONDS)
            self.tick(0)

    def wait_for_verdict(self):
        """Let the scene stand unchanged until its trials start, and wait for them to end."""
        while not self.assessment.is_done:
            self.tick(1)
            if self.assessment._job is not None:
                assert self.assessment._job.finishes_within(HANG_SECONDS)

    def post(self, kind, **attributes):
        pygame.event.post(pygame.Event(kind, **attributes))
        self.settle()

    def key(self, name, mod=0):
        text = name if len(name) == 1 else ""
        pygame.event.post(pygame.Event(pygame.KEYDOWN, key=pygame.key.key_code(name), mod=mod, unicode=text))
        if text and not mod:
            pygame.event.post(pygame.Event(pygame.TEXTINPUT, text=text))
        self.post(pygame.KEYUP, key=pygame.key.key_code(name), mod=mod)

    def enter(self, text, mod=0):
        self.key("a", pygame.KMOD_LCTRL)
        self.post(pygame.TEXTINPUT, text=text)
        self.key("return", mod)

    def drag(self, start, *path):
        self.clicks += 1
        self.post(pygame.MOUSEBUTTONDOWN, pos=start, button=1)
        for point in path:
            self.post(pygame.MOUSEMOTION, pos=point, rel=(0, 0), buttons=(1, 0, 0))
        self.post(pygame.MOUSEBUTTONUP, pos=[start, *path][-1], button=1)

    def rect_of(self, name):
        """Return the box of a widget, or of a button that a panel draws."""
        widgets = self.app.dialog.widgets if self.app.dialog else self.app.widgets
        if name in widgets.named:
            return pygame.Rect(widgets.named[name].rect)
        return next(
            panel.buttons[name] for panel in self.app.screen.panel_grid.panels if name in panel.buttons
        )

    def place_of(self, *item):
        """Return the pixel of an item in the level diagram."""
        return tuple(map(round, self.app.diagram.drawing.place_of(Item(*item))))

    def click_levels(self, *levels):
        for level in levels:
            self.drag(self.place_of("level", (level,)))

    def fill(self, label, text):
        """Type in a field of the level diagram."""
        self.click(f"diagram {label}")
        self.enter(text)

    def click(self, name):
        self.drag(self.rect_of(name).center)

    def pick(self, menu, option):
        self.click(menu)
        items = self.app.widgets.named[menu].current_state.options_selection_list.item_list
        self.drag(next(item["button_element"].rect.center for item in items if item["text"] == option))


def is_built_after_waiting(changes):
    """Wait for a change, so that it is on show after the same number of frames, however slow it is."""
    return changes.job is not None and changes.job.finishes_within(HANG_SECONDS)


def delegate_to_this_process(_workers, _purpose, work):
    """Copy the work and its result as a worker process would, without waiting for one to start."""
    request = cloudpickle.dumps(work)
    return lambda: pickle.loads(cloudpickle.dumps(pickle.loads(request)()))


@pytest.fixture
def drawn_texts(monkeypatch):
    """Collect every text that is drawn."""
    texts = []
    draw_text = Style.draw_text

    def note_and_draw(self, surface, text, *arguments, **options):
        texts.append(text)
        return draw_text(self, surface, text, *arguments, **options)

    monkeypatch.setattr(Style, "draw_text", note_and_draw)
    return texts


@pytest.fixture
def drive(tmp_path, tmp_path_factory, monkeypatch):
    """Give a function that opens the app on a scene, under a fake clock, and returns its Driver."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path_factory.mktemp("data")))
    clock = FakeTime()
    for module in background_assessment, notices, player, scans, staged_panels, window:
        monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(ChangeQueue, "is_built", property(is_built_after_waiting))
    monkeypatch.setattr(Workers, "delegate", delegate_to_this_process)
    started = []

    def start(*arguments):
        started.append(Driver(clock, *arguments))
        return started[-1]

    yield start
    for driver in started:
        driver.app.close()
