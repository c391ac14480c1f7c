"""Recognise clicks and keys in pygame's events."""

import pygame
from pygame import Event

ENTER_KEYS = {pygame.K_RETURN, pygame.K_KP_ENTER}
POINTER_EVENTS = {pygame.MOUSEBUTTONDOWN, pygame.MOUSEMOTION, pygame.MOUSEBUTTONUP}

_ARROW_NAMES = {pygame.K_LEFT: "←", pygame.K_RIGHT: "→", pygame.K_UP: "↑", pygame.K_DOWN: "↓"}
_SPECIAL_KEY_NAMES = {
    pygame.K_SPACE: "Space",
    pygame.K_PAGEUP: "PgUp",
    pygame.K_PAGEDOWN: "PgDn",
    pygame.K_TAB: "Tab",
    pygame.K_ESCAPE: "Esc",
    pygame.K_F2: "F2",
    pygame.K_F3: "F3",
    pygame.K_F4: "F4",
    pygame.K_F5: "F5",
    pygame.K_F6: "F6",
    pygame.K_F7: "F7",
    pygame.K_F8: "F8",
    pygame.K_F9: "F9",
    pygame.K_DELETE: "Del",
    pygame.K_F11: "F11",
    pygame.K_F1: "?",  # F1 asks for help too
}
_CHARACTER_ALIASES = {"=": "+", "-": "−"}


def is_left_press(event: Event) -> bool:
    """Return whether the event is the left mouse button going down."""
    return event.type == pygame.MOUSEBUTTONDOWN and event.button == pygame.BUTTON_LEFT


def is_command_key(event: Event) -> bool:
    """Return whether a key was pressed with Ctrl or Cmd. Ctrl with Alt is AltGr, which types a character."""
    return bool(event.mod & (pygame.KMOD_CTRL | pygame.KMOD_GUI)) and not event.mod & pygame.KMOD_ALT


def key_name(event: Event) -> str:
    """Return the name under which the table of actions lists a key press, such as "Ctrl+Z" or "Shift+←".

    A key that types a character is named by that character, so that ? and + work on any keyboard layout.
    """
    is_shift_down = event.mod & pygame.KMOD_SHIFT
    if is_command_key(event):
        name = pygame.key.name(event.key).upper()
        if name == "Z" and is_shift_down:  # the other common key for redo
            return "Ctrl+Y"
        if name in {"O", "S"}:  # open and save work with or without Ctrl
            return name
        return f"Ctrl+{name}"
    if event.key in _ARROW_NAMES:
        arrow = _ARROW_NAMES[event.key]
        return f"Shift+{arrow}" if is_shift_down else arrow
    if event.key in _SPECIAL_KEY_NAMES:
        return _SPECIAL_KEY_NAMES[event.key]
    character = (getattr(event, "unicode", "") or pygame.key.name(event.key)).upper()
    return _CHARACTER_ALIASES.get(character, character)
