"""Choosing a file to open or to write."""

from collections.abc import Callable, Sequence
from pathlib import Path

import pygame
from pygame import Event, Rect, Surface

from qosc_mech import files
from qosc_mech.app.dialogs.base import Dialog
from qosc_mech.errors import QoscError

_MOST_ENTRIES = 400
_UP = "../"


class FileDialog(Dialog):
    largest = (820, 620)

    def __init__(
        self,
        title: str,
        path: Path,
        suffixes: Sequence[str],
        chosen: Callable[[Path], object],
        to_write: bool,
        options: dict[str, str] | None = None,
    ) -> None:
        """`path` is a folder, or for writing the name to suggest. `options` each get a field."""
        super().__init__()
        self.title = title
        self._suffixes = suffixes
        self._chosen = chosen
        self._to_write = to_write
        self._folder, self._name = (path.parent, path.name) if to_write else (path, "")
        self._problem = ""
        self._may_replace = Path()
        self._options = {} if options is None else options
        self._cursor = -1

    def _entries(self) -> list[str]:
        try:
            found = sorted(path for path in self._folder.iterdir() if not path.name.startswith("."))
            folders = [f"{path.name}/" for path in found if path.is_dir()]
            names = folders + [
                path.name for path in found if path.suffix.lower() in self._suffixes and path.is_file()
            ]
        except OSError as error:
            self._problem = f"This folder cannot be read: {error.strerror}."
            names = []
        return [_UP, *(name for name in names[:_MOST_ENTRIES] if name.isprintable())]

    def build(self, surface: Surface) -> None:
        style = self.style
        inside = self.inside
        px = self.style.px
        folder = str(self._folder)
        while style.text_width(folder) > inside.width:  # the end of a path says most
            folder = "…" + folder[4:]
        style.draw_text(surface, folder, inside.topleft, "topleft")
        self.widgets.choices(
            "entries",
            Rect(inside.left, inside.top + px(28), inside.width, inside.height - px(72)),
            self._entries(),
            self._pick,
        )
        row = inside.move_to(height=px(34), bottom=inside.bottom)
        for name, text in self._options.items():
            field = row.move_to(width=px(104), right=row.right)
            self.widgets.entry(
                name, field, text, lambda _: self._submit(self.widgets.named["name"].get_text())
            )
            row.width = (
                style.draw_text(surface, name, (field.left - px(6), row.centery), "midright").left
                - px(12)
                - row.left
            )
        self.widgets.entry("name", row, self._name, self._submit)
        self.widgets.focus("name")
        self.add_button(
            "Write" if self._to_write else "Open", lambda: self._submit(self.widgets.named["name"].get_text())
        )
        kinds = (
            f"End the name in {' or '.join(self._suffixes)}."
            + " An empty field takes the usual value." * ("" in self._options.values())
            if self._to_write
            else "A scene, or a matrix for H."
        )
        self.footnote(surface, self._problem or kinds, bool(self._problem))

    def key(self, event: Event) -> bool:
        """The arrows put each entry in turn into the field, where Enter takes it."""
        if event.key not in {pygame.K_UP, pygame.K_DOWN}:
            return False
        entries = self._entries()
        self._cursor = (
            max(self._cursor, -(event.key == pygame.K_DOWN)) + (1 if event.key == pygame.K_DOWN else -1)
        ) % len(entries)
        self.widgets.set_text("name", entries[self._cursor])
        self.widgets.focus("name")
        return True

    def _pick(self, entry: str) -> None:
        if self._to_write and not entry.endswith("/"):
            self.widgets.set_text("name", entry)
        else:
            self._submit(entry)

    def _submit(self, text: str) -> None:
        try:
            path = (self._folder / Path(text.strip()).expanduser()).resolve()
        except (OSError, RuntimeError, ValueError):
            path = self._folder / "?" / "?"
        self._problem = ""
        self._options |= {name: self.widgets.named[name].get_text() for name in self._options}
        if files.exists(path) and path.is_dir():
            self._folder = path
            self._cursor = -1
        else:
            path = (
                path.with_name(path.name + self._suffixes[0]) if self._to_write and not path.suffix else path
            )
            self._name, self._problem = text, self._objection(path)
            try:
                if not self._problem:
                    self._chosen(path)
                    self.close()
                    return
            except QoscError as error:
                self._problem = str(error).replace(str(path), path.name)
        self.rebuild()

    def _objection(self, path: Path) -> str:
        if not self._to_write:
            return "" if files.exists(path) else f"There is no file {path.name}."
        if path.suffix.lower() not in self._suffixes:
            return f"The name must end in {' or '.join(self._suffixes)}."
        if not files.exists(path.parent):
            return f"The folder {path.parent} does not exist."
        if files.exists(path) and path != self._may_replace:
            self._may_replace = path
            return f"{path.name} exists. Choose Write again to replace it."
        return ""
