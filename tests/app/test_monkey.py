"""Thousands of random clicks, drags, selections, pastes and keys, and never a fault."""

import random

import pygame
import pytest
from helpers import slow

from qosc_mech.app import modelling
from qosc_mech.app.workspace import Workspace

PASTES = [
    "\u200b0.3",
    "[[1, 2],\n[2, 1]]",
    "漢字",
    "e\u0301\u0301",
    "\t\r\n",
    "1e999",
    "w*Z + X",
    "\x00",
    "🙂" * 40,
]
PASTES += ["(" * 300, "x" * 3000, "0", "-1", "[1, 1j]", "\ud800", "<b>&", "a(s)"]
EDITING_KEYS = ["left", "right", "up", "down", "home", "end", "backspace", "delete", "return", "tab"]
DIALOG_KEYS = "hu8ogesiv?"
KEYS = [
    *"pfkbmnjaxyq9z12345twr+-0,.",
    "space",
    "f3",
    "f5",
    "f6",
    "f7",
    "f8",
    "page down",
    "page up",
    "escape",
    *EDITING_KEYS,
]


def random_events(rng, app):
    widgets = app.dialog.widgets if app.dialog else app.widgets
    boxes = [pygame.Rect(widget.rect) for widget in widgets.named.values()]
    box = rng.choice(boxes) if boxes and rng.random() < 0.6 else app.surface.get_rect()
    start, end = ((rng.randint(box.left, box.right), rng.randint(box.top, box.bottom)) for _ in range(2))
    kind = rng.random()
    if kind < 0.3:
        yield pygame.Event(pygame.MOUSEBUTTONDOWN, pos=start, button=1)
        yield pygame.Event(pygame.MOUSEMOTION, pos=end, rel=(0, 0), buttons=(1, 0, 0))
        yield pygame.Event(pygame.MOUSEBUTTONUP, pos=end, button=1)
    elif kind < 0.35:
        yield pygame.Event(pygame.MOUSEWHEEL, x=0, y=rng.choice([-3, 1]))
    elif kind < 0.55 and widgets.focused_field:
        yield pygame.Event(pygame.TEXTINPUT, text=rng.choice(PASTES))
    else:
        name = rng.choice(
            [*EDITING_KEYS, *"avxcz", "escape"] if widgets.focused_field else [*KEYS, *DIALOG_KEYS]
        )
        ctrl = 0 if name == "q" else pygame.KMOD_LCTRL  # Ctrl+Q would quit
        mod = rng.choice([0, 0, pygame.KMOD_LSHIFT, ctrl])
        key = ord(name) if len(name) == 1 else pygame.key.key_code(name)
        yield pygame.Event(pygame.KEYDOWN, key=key, mod=mod, unicode=name if len(name) == 1 else "")


SCENES = ["dimer", "lesson-2", "carrier-rabi", "mixed"]


@pytest.mark.parametrize(
    ("seed", "scene", "input_count"),
    [(0, "dimer", 150), (1, "lesson-2", 150), *(slow(seed, scene, 600) for seed, scene in enumerate(SCENES))],
)
def test_the_app_lives_through_random_input(drive, monkeypatch, seed, scene, input_count):
    monkeypatch.setattr(Workspace, "start_export", lambda *_: None)  # it may have wandered into any folder
    monkeypatch.setattr(modelling, "as_bench", lambda source: source)  # the search takes too long
    user = drive(scene, (1024, 640))
    if scene == "carrier-rabi":
        user.click("new")
    rng = random.Random(seed)
    messages = []
    show = user.app.message.show

    def note_and_show(text, is_error=False):
        messages.append(text)
        show(text, is_error)

    user.app.message.show = note_and_show
    user.app.session._show_message = note_and_show
    for _ in range(input_count):
        for event in random_events(rng, user.app):
            pygame.event.post(event)
        user.tick(0.02)
        while user.is_busy:
            user.tick(0)
    assert user.app.running and [text for text in messages if "unexpected" in text] == []
