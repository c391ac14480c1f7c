import time

import pygame
import pytest

from qosc_mech.app.window import App
from qosc_mech.scene.source import open_scene


class Driver:
    """Works the app as a user would, through posted events."""

    def __init__(self, scene, size=(1600, 900), theme="dark"):
        self.app = App(open_scene(scene), size, theme)
        pygame.event.clear()
        self.app.session.player.playing = False
        self.settle()

    def __getattr__(self, name):
        return getattr(self.app.session, name)

    @property
    def frame(self):
        return self.timeline.frame(self.player.shown_step(self.timeline))

    def settle(self, seconds=0.0):
        for _ in range(3):
            self.app.tick(seconds)
        while self.is_busy or self.app.writing or self.timeline.newest_step < int(self.player.position):
            time.sleep(0.005)
            self.app.tick(0)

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
        self.post(pygame.MOUSEBUTTONDOWN, pos=start, button=1)
        for point in path:
            self.post(pygame.MOUSEMOTION, pos=point, rel=(0, 0), buttons=(1, 0, 0))
        self.post(pygame.MOUSEBUTTONUP, pos=[start, *path][-1], button=1)

    def place(self, name):
        widgets = self.app.dialog.widgets if self.app.dialog else self.app.widgets
        return pygame.Rect(widgets.named[name].rect)

    def click(self, name):
        self.drag(self.place(name).center)

    def pick(self, menu, option):
        self.click(menu)
        items = self.app.widgets.named[menu].current_state.options_selection_list.item_list
        self.drag(next(item["button_element"].rect.center for item in items if item["text"] == option))


@pytest.fixture
def drive(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path_factory.mktemp("data")))
    started = []

    def start(*arguments):
        started.append(Driver(*arguments))
        return started[-1]

    yield start
    for driver in started:
        driver.app.close()
