"""The main view: the header, the sidebar, the panels and the playback bar."""

from collections.abc import Callable, Sequence
from functools import partial

from pygame import Rect, Surface

from qosc_mech.app.session import Session
from qosc_mech.app.sidebar import MENUS, Sidebar, chosen
from qosc_mech.app.widgets import Widgets
from qosc_mech.render.board import Board
from qosc_mech.render.camera import clock
from qosc_mech.render.panel import Viewing, paint_card
from qosc_mech.render.style import BODY, SMALL, TITLE
from qosc_mech.simulation.timeline import Stretch

_HEADER = {
    "gallery": "Gallery",
    "open": "Open",
    "save": "Save",
    "export": "Export",
    "edit": "Edit H",
    "undo": "Undo",
    "redo": "Redo",
    "theme": "◐",
    "help": "?",
}
_PLAYBACK = {"reset": "↺", "back": "◂", "play": "▶", "forward": "▸", "slower": "−", "faster": "+"}


class Screen:
    def __init__(
        self, session: Session, widgets: Widgets, size: tuple[int, int], act: Callable[[str], object]
    ) -> None:
        self.session, self.widgets, self.style, self._act = session, widgets, widgets.style, act
        self.first_parameter = 0
        self._frame = Surface(size, depth=32)  # everything that the widgets come with
        self._backdrop = self._frame.copy()  # and, over that, what never moves in the panels
        self._scene: object = None  # what the widgets were made for
        self._view: object = None  # and the panels
        self._changes = session.changes
        self._answer: object = None

    def _menus_are_wrong(self) -> bool:
        """After a key has changed the mapping, or a choice from a menu has failed."""
        return any(
            self.widgets.named[menu].selected_option[0] != chosen(self.session, menu) for menu in MENUS
        )

    def update(self, panels: Sequence[str], viewing: Viewing) -> None:
        """Make again whatever a change has outdated."""
        session = self.session
        scene = session.source.text, session.source.name, tuple(session.source.document.parameters)
        if scene != self._scene:
            self._scene, self.first_parameter = scene, 0
            self._build()
        elif self._changes != session.changes and not session.is_busy and self._menus_are_wrong():
            self._build()
        self._changes = session.changes
        session.judge.follow(session.source.setup)
        view = session.changes, tuple(panels), viewing.zoom, viewing.centre, viewing.other_traces
        if view != self._view:
            self._view = view
            self._backdrop.blit(self._frame, (0, 0))
            self.sidebar.refresh(self._backdrop, viewing)
            self.board = Board(session.timeline, self.style, self.stage, panels, viewing)
            self.board.paint(self._backdrop)
        elif session.judge.answer is not self._answer:
            self._backdrop.blit(self._frame, self.sidebar.rect, self.sidebar.rect)
            self.sidebar.refresh(self._backdrop, viewing)
        self._answer = session.judge.answer

    def _build(self) -> None:
        style, surface, px = self.style, self._frame, self.style.px
        self.widgets.clear()
        self._view = None
        surface.fill(style.theme.background)
        room = surface.get_rect().inflate(-2 * px(12), -2 * px(10))
        top = self._build_header(room)
        body = Rect(room.left, top, room.width, room.bottom - top)
        self.sidebar = Sidebar(self.session, self.widgets, body.move_to(width=px(250)))
        self.sidebar.build(surface, self.first_parameter)
        right = Rect(body.left + px(260), top, body.width - px(260), body.height)
        self.stage = right.move_to(height=right.height - px(56))
        self._build_playback(right.move_to(height=px(46), bottom=right.bottom))

    def _build_header(self, room: Rect) -> int:
        style, px, setup = self.style, self.style.px, self.session.timeline.setup
        right = room.right
        for name, text in reversed(_HEADER.items()):
            box = Rect(0, room.top, max(style.width(text) + px(26), px(38)), px(34)).move_to(right=right)
            self.widgets.button(name, box, text, partial(self._act, name))
            right = box.left - px(6)
        left = room.left + px(4)
        style.text(
            self._frame,
            setup.title,
            (left, room.top + px(17)),
            colour=style.theme.text,
            size=TITLE,
            bold=True,
            room=right - left - px(8),
        )
        about = Rect(left, room.top + px(40), room.width - px(8), 2 * style.line_height(SMALL))
        return about.top + style.paragraph(self._frame, setup.about, about) + px(8)

    def _build_playback(self, bar: Rect) -> None:
        style, px = self.style, self.style.px
        paint_card(self._frame, style, bar, "")
        left = bar.left + px(8)
        for name, text in _PLAYBACK.items():
            left += {"slower": px(10), "faster": px(58)}.get(name, 0)
            box = Rect(left, 0, px(52 if name == "play" else 38), px(32)).move_to(centery=bar.centery)
            self.widgets.button(name, box, text, partial(self._act, name))
            left = box.right + px(4)
        self._speed_at = left - px(38 + 4 + 31), bar.centery
        self._clock_at = bar.right - px(14), bar.centery
        box = Rect(left + px(10), 0, px(84), px(32)).move_to(centery=bar.centery)
        self.widgets.button("repeat", box, "Runs on", partial(self._act, "repeat"))
        left = box.right
        row = Rect(left + px(14), bar.top, bar.right - px(175) - left, bar.height)
        session = self.session
        self.widgets.slider(
            "scrub", self._frame, row, lambda share: session.player.scrub(session.timeline, share)
        )

    def scroll_parameters(self, rows: int) -> None:
        hidden = len(self.session.source.document.parameters) - self.sidebar.capacity
        if hidden > 0:
            self.first_parameter = max(0, min(self.first_parameter + rows, hidden))
            self._build()

    def draw(self, surface: Surface, frame: Stretch) -> None:
        style, timeline, player, step = (
            self.style,
            self.session.timeline,
            self.session.player,
            int(frame.steps[0]),
        )
        surface.blit(self._backdrop, (0, 0))
        self.board.draw(surface, frame)
        speed = f"{player.speed:g}×" if player.speed >= 1 else f"1/{1 / player.speed:g}×"
        style.text(surface, speed, self._speed_at, "center", style.theme.text)
        style.text(surface, clock(timeline, frame.t[0]), self._clock_at, "midright", style.theme.text, BODY)
        self.widgets.set_text("play", "❚❚" if player.playing else "▶")
        self.widgets.set_text("repeat", "Repeats" if player.repeats else "Runs on")
        self.widgets.set_slider("scrub", (step - timeline.page_start(step)) / timeline.page_steps)
