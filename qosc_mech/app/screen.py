"""This module draws the main view: the header, sidebar, panels, caption bar and playback bar.

It is drawn in three layers, so that a frame redraws little. The *chrome* is what is painted together with the
widgets: cards, labels and sliders' tracks. The *backdrop* is the chrome with the caption and all that does
not move in the panels. Each frame copies the backdrop and draws what moves.

The *stage* is the area that is left for the panels. `style.px` scales a length from a window of 1600×900 to
the present one.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from pygame import Rect, Surface

from qosc_mech.app.diagram.editor import CARD_WIDTH, DiagramEditor
from qosc_mech.app.explanations import caption_if_machine_changed, caption_of
from qosc_mech.app.mapping_menus import MENU_OPTIONS, option_in_use
from qosc_mech.app.playback_bar import MIN_PLAYBACK_BAR_WIDTH, PlaybackBar
from qosc_mech.app.quiz import Quiz
from qosc_mech.app.session import Session
from qosc_mech.app.sidebar import Sidebar
from qosc_mech.app.sliders import PARAMETER_ROW_HEIGHT, ParameterSliders
from qosc_mech.app.staged_panels import StagedPanels
from qosc_mech.app.widgets import Widgets
from qosc_mech.render import shapes
from qosc_mech.render.camera import paint_caption
from qosc_mech.render.panel import ViewOptions, paint_card
from qosc_mech.render.panel_grid import PanelGrid
from qosc_mech.render.panels.scan import ScanPanel
from qosc_mech.render.question_card import QUESTION_CARD_HEIGHT, choice_boxes, paint_question
from qosc_mech.render.style import SMALL_SIZE, TITLE_SIZE
from qosc_mech.scene.lesson import LessonStep, Question
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

# The label of each button, by the name of its action.
_TOOL_BUTTONS = {
    "new": "New",
    "open": "Open",
    "save": "Save",
    "export": "Export",
    "levels": "Levels",
    "edit": "Edit",
    "scan": "Scan",
    "measure": "Measure",
    "views": "View",
    "undo": "↶",
    "redo": "↷",
    "theme": "◐",
}
_TITLE_SIZES = (TITLE_SIZE, 22, 19)
_INVITATION = "Choose an answer, and it plays. Space plays it without one."
_OPEN_INVITATION = "Decide what you expect, and then press Space to play it."


class ScreenLayout(NamedTuple):
    """A ScreenLayout says which of the controls are on show."""

    has_sidebar: bool = True  # and the header's tool buttons
    is_presenting: bool = False  # if so, there are only the panels and the caption bar
    has_diagram: bool = False  # the level diagram, between the sidebar and the panels


def _scan_key(view_options: ViewOptions) -> object:
    """Return all that the Scan panel's backdrop depends on."""
    return view_options.scan.choice, view_options.scan.plot, view_options.scan.note


class MainView:
    """A MainView lays out and draws everything in the window but the dialogs and the notices."""

    def __init__(
        self,
        session: Session,
        quiz: Quiz,
        diagram: DiagramEditor,
        widgets: Widgets,
        size: tuple[int, int],
        perform_action: Callable[[str], object],
    ) -> None:
        """Set up the view, which calls `perform_action` with the name of each button that is clicked.

        Call `update` next.
        """
        self.session = session
        self._quiz = quiz
        self._diagram = diagram
        self._diagram_key: object = None
        self._question_card = Rect()
        self._step_counter = Rect()
        self.widgets = widgets
        self.style = widgets.style
        self.sidebar: Sidebar | None = None
        self.first_parameter = 0  # the index of the parameter to which the sidebar is scrolled
        self._perform_action = perform_action
        self._chrome = Surface(size, depth=32)
        self._backdrop = self._chrome.copy()
        self._staged_panels: StagedPanels | None = None  # those that the backdrop will get next
        self._staged_image = self._chrome.copy()  # on which they are painted
        self._staged_scan_key: object = None
        # The caption is no part of the chrome, since the numbers in it follow the sliders.
        self._paint_caption: Callable[[Surface, str], object]

        # What each layer was last made from. It is made again when that differs.
        self._chrome_key: object = None
        self._backdrop_key: object = None
        self._seen_change_count = session.change_count
        self._seen_verdict: object = None
        self._scan_key: object = None

    def update(self, panel_names: Sequence[str], view_options: ViewOptions, layout: ScreenLayout) -> None:
        """Make again whatever is out of date: the widgets and chrome, the backdrop, or the build verdict."""
        session = self.session
        self._rebuild_if_outdated(layout)

        has_build_panel = "build" in panel_names
        if self.sidebar is not None or has_build_panel:  # the verdict is costly, and only they show it
            session.assessment.update(session.source)
        has_new_verdict = session.assessment.verdict is not self._seen_verdict

        quiz_key = (self._quiz.prediction, self._quiz.is_over)
        backdrop_key = (session.change_count, tuple(panel_names), view_options.layout_key, quiz_key)
        needs_backdrop = backdrop_key != self._backdrop_key or (has_new_verdict and has_build_panel)
        if needs_backdrop:
            self._backdrop_key = backdrop_key
            self._paint_backdrop(panel_names, view_options)
        if _scan_key(view_options) != self._scan_key:
            self._scan_key = _scan_key(view_options)
            self.panel_grid.renew(ScanPanel, self._backdrop)
        if self.sidebar is not None and (needs_backdrop or has_new_verdict):
            self._backdrop.blit(self._chrome, self.sidebar.rect, self.sidebar.rect)
            self.sidebar.refresh(self._backdrop)
        self._seen_verdict = session.assessment.verdict
        if needs_backdrop or self._diagram.paint_key != self._diagram_key:
            self._diagram.paint(self._backdrop)
            self._diagram_key = self._diagram.paint_key

    def _rebuild_if_outdated(self, layout: ScreenLayout) -> None:
        """Make the widgets and the chrome again if the scene or the layout needs others, or a menu is wrong.

        A mere change of a value must not do so, since that would destroy the slider that is being dragged.
        """
        session = self.session
        source = session.source
        has_changed = self._seen_change_count != session.change_count
        if has_changed or self._chrome_key is None:
            self._general_caption = caption_if_machine_changed(source)

        chrome_key = (
            source.text,
            source.name,
            source.setup.title,
            tuple(source.document.parameters),
            session.state.lesson_step,
            layout,
            self._general_caption,  # its length sets the height of the header
        )
        if chrome_key != self._chrome_key:
            self._chrome_key = chrome_key
            self._layout = layout
            self.first_parameter = 0
            self._build()
        elif has_changed and not session.is_busy and self._has_stale_menu():
            self._build()
        self._seen_change_count = session.change_count

    def _has_stale_menu(self) -> bool:
        """Return whether a menu shows an option that is not in use, as after a key or a failed choice."""
        if self.sidebar is None:
            return False
        return any(
            self.widgets.named[menu].selected_option[0] != option_in_use(self.session, menu)
            for menu in MENU_OPTIONS
        )

    def _paint_backdrop(self, panel_names: Sequence[str], view_options: ViewOptions) -> None:
        """Make new panels for the present timeline, and paint them and the caption over the chrome."""
        session = self.session
        self._backdrop.blit(self._chrome, (0, 0))
        quiz = self._quiz
        caption = caption_of(session.source, session.state.lesson_step)
        if quiz.question is not None:
            card = self._question_card
            paint_question(self._backdrop, self.style, card, quiz.question, quiz.prediction, quiz.is_over)
            if quiz.is_asking:  # the caption would give the answer away
                caption = _INVITATION if quiz.question.choices else _OPEN_INVITATION
        self._paint_caption(self._backdrop, caption)
        self.sliders.refresh()

        staged = self.staged_panels(session.timeline, panel_names, view_options)
        self.drop_staged_panels()
        staged.finish_painting()
        self.panel_grid = staged.grid
        self._scan_key = self._staged_scan_key
        for panel in self.panel_grid.panels:
            self._backdrop.blit(self._staged_image, panel.rect, panel.rect)

    def staged_panels(
        self, timeline: Timeline, panel_names: Sequence[str], view_options: ViewOptions
    ) -> StagedPanels:
        """Return the panels that are being made for a timeline. They start afresh if the view has changed."""
        verdict = self.session.assessment.verdict_on(timeline.setup)
        key = (
            timeline,
            tuple(self.stage),
            tuple(panel_names),
            view_options.layout_key,
            view_options.coupling_scale,
            tuple(map(id, view_options.sweep_ends)),
            id(verdict) if "build" in panel_names else None,
        )
        if self._staged_panels is None or self._staged_panels.key != key:
            grid = PanelGrid(timeline, self.style, self.stage, panel_names, view_options)
            self._staged_panels = StagedPanels(grid, self._staged_image, verdict, key)
            self._staged_scan_key = _scan_key(view_options)
        return self._staged_panels

    def drop_staged_panels(self) -> None:
        self._staged_panels = None

    def _build(self) -> None:
        """Make all the widgets and paint the chrome afresh, and leave the remaining area as the stage."""
        px = self.style.px
        layout = self._layout
        self._diagram.set_typing_aside()
        self.widgets.clear()
        self.sidebar = None
        self.sliders = ParameterSliders(self.session, self.widgets)
        self._backdrop_key = None
        self._chrome.fill(self.style.theme.background)

        area = self._chrome.get_rect().inflate(-2 * px(12), -2 * px(10))
        top = area.top if layout.is_presenting else self._build_header(area)
        self.stage = Rect(area.left, top, area.width, area.bottom - top)
        if layout.has_sidebar and not layout.is_presenting:
            self.sidebar = Sidebar(self.session, self.widgets, self.stage.move_to(width=px(250)))
            self.sidebar.build(self._chrome, self.sliders, self.first_parameter, self._add_action_button)
            self.stage = self.stage.move_to(width=area.width - px(260), right=area.right)
        self._diagram.attach(self.widgets, None)
        if not layout.is_presenting:
            self._build_diagram_and_playback_bar()
        if layout.is_presenting or self.session.state.lesson_step is not None:
            self._build_caption_bar(self._take_bar_from_stage(px(84)))
        lesson_step = self.session.state.lesson_step
        if lesson_step is not None and lesson_step.question is not None:
            self._build_question_card(lesson_step.question)

    def _build_diagram_and_playback_bar(self) -> None:
        """Place the playback bar and any diagram. If room is short, the bar runs under the diagram too."""
        px = self.style.px
        card = self.stage.move_to(width=px(CARD_WIDTH))
        bar = self._take_bar_from_stage(px(46))
        if self._layout.has_diagram:
            self.stage = self.stage.move_to(width=bar.width - px(CARD_WIDTH + 10), right=bar.right)
            if self.stage.width >= px(MIN_PLAYBACK_BAR_WIDTH):
                bar = bar.move_to(width=self.stage.width, right=bar.right)
            else:
                card.height = self.stage.height
            self._diagram.attach(self.widgets, card)
        self._playback_bar = PlaybackBar(
            self.session, self.widgets, self._chrome, bar, self._add_action_button
        )

    def _build_question_card(self, question: Question) -> None:
        """Make room for a lesson's question, and put an invisible button over each of its choices."""
        self._question_card = self._take_bar_from_stage(self.style.px(QUESTION_CARD_HEIGHT))
        boxes = choice_boxes(self.style, self._question_card, question)
        for index, box in enumerate(boxes):
            self.widgets.add_button(f"choice {index}", box, "", partial(self._quiz.predict, index), "@card")

    def _take_bar_from_stage(self, height: int) -> Rect:
        """Return a bar along the bottom of the stage, and shrink the stage to end a little above it."""
        bar = self.stage.move_to(height=height, bottom=self.stage.bottom)
        self.stage.height -= height + self.style.px(10)
        return bar

    def _add_action_button(self, action: str, box: Rect, label: str) -> None:
        self.widgets.add_button(action, box, label, partial(self._perform_action, action))

    def _header_buttons(self) -> dict[str, str]:
        """Return the labels of the header's buttons, from left to right, by the names of their actions."""
        buttons = {"gallery": "Course"}
        if self._layout.has_sidebar:
            buttons |= _TOOL_BUTTONS
            if self.session.state.lesson_step is not None:
                buttons["sidebar"] = "Few controls"
        else:
            buttons["new"] = "New"
            buttons["export"] = "Export"
            buttons["sidebar"] = "All controls"
        return buttons | {"present": "Present", "help": "?"}

    def _build_header(self, area: Rect) -> int:
        """Put the title and the buttons along the top of `area`, and return the y at which the stage starts.

        Outside a lesson the header also has room for two lines of caption.
        """
        style = self.style
        px = style.px
        lesson_step = self.session.state.lesson_step

        right = area.right
        for action, label in reversed(self._header_buttons().items()):
            width = max(style.text_width(label) + px(20), px(38))
            box = Rect(right - width, area.top, width, px(34))
            self._add_action_button(action, box, label)
            right = box.left - px(5)

        left = area.left + px(4)
        titled_scene = self.session.source if lesson_step is None else lesson_step.lesson
        title = titled_scene.setup.title
        title_room = right - left - px(8)
        top = area.top
        if style.text_width(title, _TITLE_SIZES[-1], True) > title_room:  # it goes under the buttons
            top += px(36)
            title_room = area.width - px(8)
        fitting_sizes = (size for size in _TITLE_SIZES if style.text_width(title, size, True) <= title_room)
        style.draw_text(
            self._chrome,
            title,
            (left, top + px(17)),
            colour=style.theme.text,
            size=next(fitting_sizes, _TITLE_SIZES[-1]),
            bold=True,
            max_width=title_room,
        )

        caption_box = Rect(left, top + px(40), area.width - px(8), 0)
        if lesson_step is None:
            lines = style.wrap_lines(caption_of(self.session.source), caption_box.width, max_lines=2)
            # Edits in the diagram change the caption, and must not move its buttons from under the pointer.
            line_count = 2 if self._layout.has_diagram else len(lines)
            caption_box.height = line_count * style.line_height(SMALL_SIZE)
            self._paint_caption = lambda surface, caption: style.draw_paragraph(surface, caption, caption_box)
        return caption_box.bottom + px(8)

    def _build_caption_bar(self, bar: Rect) -> None:
        """Make `bar` the place of the caption. In a lesson it shares the bar with the step's controls."""
        style = self.style
        px = style.px
        paint_card(self._chrome, style, bar, "")
        caption_box = bar.inflate(-px(36), -px(8))

        lesson_step = self.session.state.lesson_step
        if lesson_step is not None:
            self._build_step_buttons(bar, lesson_step)
            caption_box.width -= px(132)
        if lesson_step is not None and self.sidebar is None:
            # With no sidebar, the first two sliders that the step asks for go here, from right to left.
            names = [name for name in lesson_step.sliders if name in self.session.source.document.parameters]
            for name in reversed(names[:2]):
                box = Rect(0, bar.top + px(10), px(216), px(PARAMETER_ROW_HEIGHT))
                self.sliders.add(self._chrome, name, box.move_to(right=caption_box.right - px(6)))
                caption_box.width -= px(240)
        self._paint_caption = lambda surface, caption: paint_caption(surface, style, caption_box, caption)

    def _build_step_buttons(self, bar: Rect, lesson_step: LessonStep) -> None:
        """Put a lesson's Back and Next buttons at the right end of `bar`, under the number of the step."""
        px = self.style.px
        next_box = Rect(0, 0, px(58), px(40)).move_to(midright=(bar.right - px(12), bar.centery + px(9)))
        self._add_action_button("next", next_box, "Next")
        self._add_action_button("previous", next_box.move(-px(64), 0), "Back")
        counter = f"{lesson_step.index + 1} of {lesson_step.step_count}"
        above_buttons = (next_box.left - px(3), next_box.top - px(5))
        self._step_counter = self.style.draw_text(self._chrome, counter, above_buttons, "midbottom", size=13)

    def control_box(self, name: str) -> Rect:
        """Return the box of a widget. That of Back or Next takes in the number of the step."""
        box = Rect(self.widgets.named[name].rect)
        return box.union(self._step_counter) if name in {"next", "previous"} else box

    def scroll_parameters(self, rows: int) -> None:
        """Scroll the sidebar's parameters down by some rows, if there are more than it can show."""
        if self.sidebar is None:
            return
        hidden_count = len(self.session.source.document.parameters) - self.sidebar.max_parameter_rows
        if hidden_count > 0:
            self.first_parameter = max(0, min(self.first_parameter + rows, hidden_count))
            self._build()

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        """Draw the view for `frame`, which is one time step of the run. The caller draws the widgets."""
        style = self.style
        player = self.session.player
        surface.blit(self._backdrop, (0, 0))
        self.panel_grid.draw(surface, frame)
        if self._layout.has_diagram:
            self._diagram.draw(surface, frame.populations[0])

        has_stopped_at_end = int(frame.steps[0]) == player.last_step and not player.playing
        is_step_over = has_stopped_at_end or self.session.is_collapsed
        if "next" in self.widgets.named and is_step_over and not self._quiz.is_asking:
            # The ring is a cue to go on with the lesson.
            ring = Rect(self.widgets.named["next"].rect).inflate(style.px(6), style.px(6))
            shapes.rounded_box(surface, style.theme.accent, ring, style.px(8))
        if not self._layout.is_presenting:
            self._playback_bar.draw(surface, frame)
