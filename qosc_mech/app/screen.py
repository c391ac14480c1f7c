"""The main view: the header, the sidebar, the panels and the playback bar."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from pygame import Rect, Surface

from qosc_mech.app.explanations import caption_of, of_another_machine
from qosc_mech.app.session import Session
from qosc_mech.app.sidebar import MENUS, Sidebar, chosen
from qosc_mech.app.sliders import ROW, ParameterSliders
from qosc_mech.app.widgets import Widgets
from qosc_mech.render import shapes
from qosc_mech.render.camera import clock_text, paint_caption
from qosc_mech.render.panel import ViewOptions, paint_card
from qosc_mech.render.panel_grid import PanelGrid
from qosc_mech.render.panels.build import BuildPanel
from qosc_mech.render.style import BODY_SIZE, SMALL_SIZE, TITLE_SIZE
from qosc_mech.simulation.timeline import TimelineSamples

_TOOLS = {
    "open": "Open",
    "save": "Save",
    "export": "Export",
    "edit": "Edit",
    "views": "View",
    "undo": "Undo",
    "redo": "Redo",
    "theme": "◐",
}
_PLAYBACK = {"reset": "↺", "back": "◂", "play": "▶", "forward": "▸", "slower": "−", "faster": "+"}


class ScreenLayout(NamedTuple):
    has_sidebar: bool = True
    is_presenting: bool = False


class MainView:
    def __init__(
        self, session: Session, widgets: Widgets, size: tuple[int, int], act: Callable[[str], object]
    ) -> None:
        self.session = session
        self.widgets = widgets
        self.style = widgets.style
        self._act = act
        self.first_parameter = 0
        self.sidebar: Sidebar | None = None
        self._frame = Surface(size, depth=32)  # everything that the widgets come with
        self._backdrop = self._frame.copy()  # and, over that, what never moves in the panels
        self._scene: object = None  # what the widgets were made for
        self._view: object = None  # and the panels
        self._changes = session.changes
        self._answer: object = None
        self._paint_caption: Callable[[Surface, str], object]  # apart, since its numbers follow the sliders

    def _menus_are_wrong(self) -> bool:
        """After a key has changed the mapping, or a choice from a menu has failed."""
        return self.sidebar is not None and any(
            self.widgets.named[menu].selected_option[0] != chosen(self.session, menu) for menu in MENUS
        )

    def update(self, panels: Sequence[str], viewing: ViewOptions, layout: ScreenLayout) -> None:
        """Make again whatever a change has outdated."""
        session = self.session
        source = self.session.source
        if self._changes != session.changes or self._scene is None:
            self._other_caption = of_another_machine(source)
        scene = (
            source.text,
            source.name,
            tuple(source.document.parameters),
            session.state.step,
            layout,
            self._other_caption,
        )
        if scene != self._scene:
            self._scene = scene
            self._layout = layout
            self.first_parameter = 0
            self._build()
        elif self._changes != session.changes and not session.is_busy and self._menus_are_wrong():
            self._build()
        self._changes = session.changes
        if self.sidebar is not None or "build" in panels:
            session.assessment.follow(source.setup)
        is_judged = session.assessment.answer is not self._answer
        view = session.changes, tuple(panels), viewing.layout_key
        if view != self._view or (is_judged and "build" in panels):
            self._view = view
            self._backdrop.blit(self._frame, (0, 0))
            self._paint_caption(self._backdrop, caption_of(source, session.state.step))
            self.sliders.refresh()
            self.board = PanelGrid(session.timeline, self.style, self.stage, panels, viewing)
            if (build := self.board.find_panel(BuildPanel)) is not None:
                build.verdict = session.assessment.answer
            self.board.paint(self._backdrop)
            is_judged = True
        if is_judged and self.sidebar is not None:
            self._backdrop.blit(self._frame, self.sidebar.rect, self.sidebar.rect)
            self.sidebar.refresh(self._backdrop, viewing)
        self._answer = session.assessment.answer

    def _build(self) -> None:
        style = self.style
        surface = self._frame
        px = self.style.px
        layout = self._layout
        self.widgets.clear()
        self._view, self.sidebar, self.sliders = None, None, ParameterSliders(self.session, self.widgets)
        surface.fill(style.theme.background)
        room = surface.get_rect().inflate(-2 * px(12), -2 * px(10))
        top = room.top if layout.is_presenting else self._build_header(room)
        self.stage = Rect(room.left, top, room.width, room.bottom - top)
        if layout.has_sidebar and not layout.is_presenting:
            self.sidebar = Sidebar(self.session, self.widgets, self.stage.move_to(width=px(250)))
            self.sidebar.build(surface, self.sliders, self.first_parameter)
            self.stage = self.stage.move_to(width=room.width - px(260), right=room.right)
        if not layout.is_presenting:
            self._build_playback(self._cut_from_the_stage(px(46)))
        if layout.is_presenting or self.session.state.step is not None:
            self._build_caption(self._cut_from_the_stage(px(84)))

    def _cut_from_the_stage(self, height: int) -> Rect:
        bar = self.stage.move_to(height=height, bottom=self.stage.bottom)
        self.stage.height -= height + self.style.px(10)
        return bar

    def _build_header(self, room: Rect) -> int:
        style = self.style
        px = self.style.px
        step = self.session.state.step
        right = room.right
        buttons = {"gallery": "Course", **(_TOOLS if self._layout.has_sidebar else {})}
        if step is not None or not self._layout.has_sidebar:
            buttons["sidebar"] = "Few controls" if self._layout.has_sidebar else "All controls"
        buttons |= {"present": "Present", "help": "?"}
        for name, text in reversed(buttons.items()):
            box = Rect(0, room.top, max(style.text_width(text) + px(26), px(38)), px(34)).move_to(right=right)
            self.widgets.button(name, box, text, partial(self._act, name))
            right = box.left - px(6)
        left = room.left + px(4)
        title = (self.session.source if step is None else step.lesson).setup.title
        style.draw_text(
            self._frame,
            title,
            (left, room.top + px(17)),
            "midleft",
            style.theme.text,
            TITLE_SIZE,
            True,
            right - left - px(8),
        )
        about = Rect(left, room.top + px(40), room.width - px(8), 0)
        if step is None:
            lines = style.wrap_lines(caption_of(self.session.source), about.width, SMALL_SIZE, 2)
            about.height = len(lines) * style.line_height(SMALL_SIZE)
            self._paint_caption = lambda surface, caption: style.draw_paragraph(surface, caption, about)
        return about.bottom + px(8)

    def _build_caption(self, bar: Rect) -> None:
        """With a lesson's way on, and the sliders that its step asks for."""
        style = self.style
        px = self.style.px
        step = self.session.state.step
        paint_card(self._frame, style, bar, "")
        words = bar.inflate(-px(36), -px(8))
        if step is not None:
            box = Rect(0, 0, px(58), px(40)).move_to(midright=(bar.right - px(12), bar.centery + px(9)))
            for name, text, shift in ("next", "Next", 0), ("previous", "Back", px(64)):
                self.widgets.button(name, box.move(-shift, 0), text, partial(self._act, name))
            style.draw_text(
                self._frame,
                f"{step.index + 1} of {step.step_count}",
                (box.left - px(3), box.top - px(3)),
                "midbottom",
                size=13,
            )
            words.width -= px(132)
            names = [name for name in step.sliders if name in self.session.source.document.parameters]
            for name in names[1::-1] if self.sidebar is None else ():
                row = Rect(0, bar.top + px(10), px(216), px(ROW)).move_to(right=words.right - px(6))
                self.sliders.add(self._frame, name, row)
                words.width -= px(240)
        self._paint_caption = lambda surface, caption: paint_caption(surface, style, words, caption)

    def _build_playback(self, bar: Rect) -> None:
        style = self.style
        px = self.style.px
        paint_card(self._frame, style, bar, "")
        left = bar.left + px(8)
        for name, text in _PLAYBACK.items():
            left += {"slower": px(10), "faster": px(58)}.get(name, 0)
            box = Rect(left, 0, px(52 if name == "play" else 38), px(32)).move_to(centery=bar.centery)
            self.widgets.button(name, box, text, partial(self._act, name))
            left = box.right + px(4)
        self._speed_at = left - px(38 + 4 + 31), bar.centery
        self._clock_at = bar.right - px(14), bar.centery
        box = Rect(left + px(10), 0, px(112), px(32)).move_to(centery=bar.centery)
        self.widgets.button("repeat", box, "", partial(self._act, "repeat"))
        left = box.right
        row = Rect(left + px(14), bar.top, bar.right - px(175) - left, bar.height)
        session = self.session
        self.widgets.slider(
            "scrub", self._frame, row, lambda share: session.player.scrub(session.timeline, share)
        )

    def scroll_parameters(self, rows: int) -> None:
        hidden = (
            0
            if self.sidebar is None
            else len(self.session.source.document.parameters) - self.sidebar.capacity
        )
        if hidden > 0:
            self.first_parameter = max(0, min(self.first_parameter + rows, hidden))
            self._build()

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        style = self.style
        timeline = self.session.timeline
        player = self.session.player
        step = int(frame.steps[0])
        surface.blit(self._backdrop, (0, 0))
        self.board.draw(surface, frame)
        if "next" in self.widgets.named and step == player.last_step and not player.playing:  # a cue to go on
            ring = Rect(self.widgets.named["next"].rect).inflate(style.px(6), style.px(6))
            shapes.rounded_box(surface, style.theme.accent, ring, style.px(8))
        if self._layout.is_presenting:
            return
        speed = f"{player.speed:g}×" if player.speed >= 1 else f"1/{1 / player.speed:g}×"
        style.draw_text(surface, speed, self._speed_at, "center", style.theme.text)
        style.draw_text(
            surface, clock_text(timeline, frame.t[0]), self._clock_at, "midright", style.theme.text, BODY_SIZE
        )
        self.widgets.set_text("play", "❚❚" if player.playing else "▶")
        self.widgets.set_text("repeat", player.ending)
        self.widgets.set_slider(
            "scrub", (max(step, int(player.position)) - timeline.page_start(step)) / timeline.page_steps
        )
