"""This module is the card on which the level diagram is edited, beside the machine that plays it.

A *tool* is a button that waits for clicks on levels, such as the two that a coupling is to join. Every widget
here has a name that begins with "diagram". `style.px` scales a length from a window of 1600×900.
"""

import math
from collections.abc import Callable
from functools import partial

from pygame import Rect, Surface

from qosc_mech.app import edits
from qosc_mech.app.diagram import changes, fields, wording
from qosc_mech.app.diagram.drawing import DiagramDrawing, energy_span
from qosc_mech.app.diagram.inspector import LABEL_WIDTH, ROW_HEIGHT, FieldRows, Rewrite, Typing
from qosc_mech.app.diagram.pulses import SHAPES, read_pulse
from qosc_mech.app.diagram.reading import (
    COUPLING,
    JUMP,
    LEVEL,
    MODEL,
    PULSE,
    Diagram,
    Item,
    NoDiagramError,
    read_diagram,
)
from qosc_mech.app.dialogs.base import Dialog
from qosc_mech.app.dialogs.menu import MenuDialog, MenuItem
from qosc_mech.app.session import Session
from qosc_mech.app.suiting import on_suitable_machine
from qosc_mech.app.widgets import Widgets
from qosc_mech.matrices import Array
from qosc_mech.render import shapes
from qosc_mech.render.panel import paint_card
from qosc_mech.render.style import Point
from qosc_mech.scene.source import SceneSource

CARD_WIDTH = 400  # before scaling
_INSPECTOR_ROWS = 4
_DRAG_THRESHOLD = 4  # in pixels; a press that moves less is a click
# What each tool asks for, before each of its clicks.
_PROMPTS = {
    "Coupling": ("Click the first level to couple.", "Now click the level to couple it to."),
    "Pulse": ("Click a coupling, or the first of two levels.", "Now click the other level, or the same one."),
    "Decay": ("Click the level that decays.", "Now click the level that it decays to."),
    "Dephasing": ("Click the level that loses its phase.",),
}
_IDLE_PROMPT = "Drag a level to set its energy. Click anything to change its numbers."


class DiagramEditor:
    """A DiagramEditor draws the scene's level diagram with its controls, and turns input into edits."""

    def __init__(self, session: Session, show_dialog: Callable[[Dialog], None]) -> None:
        self._session = session
        self._show_dialog = show_dialog
        self.card: Rect | None = None  # None while it is hidden
        self.drawing: DiagramDrawing | None = None  # None if the scene has no diagram
        self._diagram: Diagram | None = None
        self._refusal = ""
        self._selected: Item | None = None  # it may be one that a queued edit will add
        self._tool = ""
        self._first_level: int | None = None  # the one that the tool has been given so far
        self._drag: Callable[[Point], None] | None = None
        self._field_rows: list[FieldRows] = []
        self._model_row_count = 2
        self._typing: Typing | None = None
        self._widgets_key: object = None
        self._scene_text = session.source.text

    # Edits

    def _apply(self, rewrite: Rewrite, gesture: object = None) -> None:
        """Queue an edit, followed by the removal of dead sliders and the choice of a machine."""

        def edit(source: SceneSource) -> SceneSource:
            edited = rewrite(source)
            if edited.data.get("title") != source.data.get("title"):  # the machine may stay as it is
                return edited
            return on_suitable_machine(changes.without_dead_sliders(source, edited), source.setup)

        self.apply_finished_typing()  # what was typed before a click comes first
        self._session.edit(edit, gesture)

    def _add_level(self) -> None:
        self.put_tool_down()
        self._selected = Item(LEVEL, (self._session.source.setup.model.size,))
        self._apply(changes.with_new_level)

    def _pick_tool(self, tool: str) -> None:
        self._tool = "" if tool == self._tool else tool
        self._first_level = None
        self._selected = None

    def put_tool_down(self) -> None:
        self._tool = ""
        self._first_level = None

    def _use_tool(self, item: Item) -> None:
        """Give the tool a level, or both levels of a link, and add its link once it has enough."""
        if item.kind == LEVEL and self._first_level is None and len(_PROMPTS[self._tool]) > 1:
            self._first_level = item.levels[0]
            return
        first = item.levels[0] if self._first_level is None else self._first_level
        last = item.levels[-1]
        if (first == last and self._tool in {"Coupling", "Decay"}) or (item.kind, self._tool) == (
            JUMP,
            "Pulse",
        ):
            return
        document = self._session.source.document
        pair = (min(first, last), max(first, last))
        if self._tool == "Coupling":
            self._selected = Item(COUPLING, pair)
            self._apply(partial(changes.with_coupling, levels=pair))
        elif self._tool == "Pulse":
            self._selected = Item(PULSE, pair, len(document.drive))
            self._apply(partial(changes.with_pulse, levels=pair))
        elif item.kind == LEVEL:
            self._selected = Item(JUMP, (first, last), len(document.jump))
            self._apply(partial(changes.with_jump, origin=first, end=last))
        else:
            return
        self.put_tool_down()

    def remove_selected(self) -> None:
        """Remove the item that is selected, if there is one."""
        item = self._shown_selection()
        if item is not None:
            self._selected = None
            self._apply(partial(changes.without, item=item))

    def _show_shape_menu(self, item: Item) -> None:
        def choose(shape: str) -> None:
            if shape == changes.CONSTANT:
                self._selected = Item(COUPLING, item.levels)
            elif item.kind == COUPLING:
                self._selected = Item(PULSE, item.levels, len(self._session.source.document.drive))
            self._apply(partial(changes.with_shape, item=item, shape=shape))

        names = [*SHAPES] if item.levels[0] == item.levels[1] else [changes.CONSTANT, *SHAPES]
        self._show_dialog(MenuDialog("Shape", [MenuItem("", name, partial(choose, name)) for name in names]))

    def _show_start_menu(self) -> None:
        def choose(text: str) -> None:
            """Wait at the start, so that the chosen state is on show to be looked at or measured."""
            self._session.player.playing = False
            self._session.player.position = self._session.player.first_step
            self._apply(partial(edits.with_edited_text, subject=edits.STATE, text=text))

        choices = wording.start_choices(self._session.source)
        items = [MenuItem("", label, partial(choose, text)) for label, text in choices.items()]
        self._show_dialog(MenuDialog("Start in", items))

    # The pointer and the keyboard

    def press(self, point: Point) -> None:
        """Act on a press in the drawing: use the tool, or select what is there and take hold of a level."""
        drawing = self.drawing
        if self.card is None or drawing is None or not drawing.area.collidepoint(point):
            return
        item = drawing.item_at(point)
        if self._tool and item is not None:
            self._use_tool(item)
            return
        self.put_tool_down()
        self._selected = item
        if item is not None and item.kind == LEVEL:
            self._drag = self._level_drag(drawing, item.levels[0], point)

    def _level_drag(self, drawing: DiagramDrawing, level: int, start: Point) -> Callable[[Point], None]:
        """Return the handler of a drag that moves a level through round energies."""
        source = self._session.source
        energy = drawing.diagram.energies[level]
        step = 10.0 ** math.ceil(math.log10(drawing.energy_per_pixel))
        has_moved = False

        def drag(point: Point) -> None:
            nonlocal has_moved
            has_moved = has_moved or abs(point[1] - start[1]) >= _DRAG_THRESHOLD
            if has_moved:
                y = min(max(point[1], drawing.area.top), drawing.area.bottom)
                target = step * round((energy + (start[1] - y) * drawing.energy_per_pixel) / step)
                self._apply(lambda _: fields.with_energy_raised(source, level, target - energy), gesture=drag)

        return drag

    def move(self, point: Point) -> None:
        if self._drag is not None:
            self._drag(point)

    def release(self) -> None:
        self._drag = None

    def apply_finished_typing(self) -> None:
        for rows in self._field_rows:
            rows.apply_finished_typing()

    def abandon_typing(self) -> None:
        for rows in self._field_rows:
            rows.abandon_typing()

    def set_typing_aside(self) -> None:
        """Note what is being typed, so that typing can go on in the widgets that are about to be made."""
        self.apply_finished_typing()
        for rows in self._field_rows:
            self._typing = rows.typing() or self._typing

    def _resume_typing(self) -> None:
        for rows in self._field_rows:
            if self._typing is not None:
                rows.resume(self._typing)
        self._typing = None

    # Widgets and painting

    def attach(self, widgets: Widgets, card: Rect | None) -> None:
        """Take a place in a main view whose widgets have just been cleared, or hide if `card` is None."""
        self._widgets = widgets
        self.card = card
        self._field_rows = []
        self._widgets_key = None

    @property
    def paint_key(self) -> object:
        """Return all that the card depends on besides the scene. When it changes, `paint` must be called."""
        return self._selected, self._tool, self._first_level, self._drag is None

    def _shown_selection(self) -> Item | None:
        if self.card is None or self._diagram is None or self._selected is None:
            return None
        return self._selected if self._diagram.holds(self._selected) else None

    def _read_scene(self) -> None:
        source = self._session.source
        if source.text is not self._scene_text:
            self._scene_text = source.text
            self._selected = None
            self.put_tool_down()
        try:
            self._diagram = read_diagram(source)
        except NoDiagramError as error:
            self._diagram = None
            self._refusal = str(error)

    def _row(self, index: int) -> Rect:
        """Return a row of the card, counted from 0 at the top, or from −1 at the bottom."""
        assert self.card is not None
        px = self._widgets.style.px
        top = self.card.top + px(36) if index >= 0 else self.card.bottom - px(6)
        if index < -self._model_row_count:
            top -= px(8)  # leaves room for the rule above the model's own rows
        return Rect(self.card.left + px(14), top + index * px(ROW_HEIGHT), self.card.width - px(28), px(28))

    def paint(self, surface: Surface) -> None:
        """Paint the card for the scene on show, and make its widgets again if other ones are needed."""
        if self.card is None:
            return
        style = self._widgets.style
        source = self._session.source
        self._read_scene()
        selected = self._shown_selection()
        model_labels = tuple(fields.field_texts(source, Item(MODEL)))
        labels = () if selected is None else tuple(fields.field_texts(source, selected))
        widgets_key = (self._diagram is None, model_labels, selected, labels)
        # The inspector's heading lies above its rows, and those above the model's own.
        self._model_row_count = 3 if "T1" in model_labels else 2
        heading_row = -(_INSPECTOR_ROWS + 1 + self._model_row_count)
        if widgets_key != self._widgets_key:
            self._widgets_key = widgets_key
            self._make_widgets(model_labels, selected, labels, heading_row)

        paint_card(surface, style, self.card, "Levels")
        for rows in self._field_rows:
            rows.refresh(surface, source)
        self._resume_typing()
        area = self._row(2).union(self._row(heading_row - 1))
        if self._diagram is None:
            self.drawing = None
            text = f"This model cannot be drawn as levels. {self._refusal} It plays as it is written, and "
            style.draw_paragraph(surface, text + "Edit changes its text.", area, style.theme.text, 16)
            return

        style.draw_text(surface, "Start in", self._row(-2).midleft)
        self._widgets.set_text("diagram start", f"{wording.start_label(source)} ▾")
        span = energy_span(self._diagram, source)
        if self._drag is not None and self.drawing is not None:  # the scale holds still during a drag
            span = self.drawing.span
        self.drawing = DiagramDrawing(self._diagram, source, style, area, span)
        self.drawing.paint(
            surface, selected if self._first_level is None else Item(LEVEL, (self._first_level,))
        )
        self._paint_inspector(surface, selected, heading_row)

    def _make_widgets(
        self, model_labels: tuple[str, ...], selected: Item | None, labels: tuple[str, ...], heading_row: int
    ) -> None:
        """Make the title, the tools, the selected item's controls, and those of the whole model."""
        widgets = self._widgets
        px = widgets.style.px
        self.set_typing_aside()
        widgets.remove_all("diagram ")
        model_rows = FieldRows(widgets, Item(MODEL), self._apply)
        self._field_rows = [model_rows]
        model_rows.add("title", self._row(0), has_button=False, label_width=44)
        if self._diagram is None:
            return
        self._add_tools(self._row(1))

        if selected is not None:
            remove = self._row(heading_row).move_to(width=px(80), right=self._row(0).right)
            widgets.add_button("diagram remove", remove, "Remove", self.remove_selected)
            row = heading_row + 1
            if selected.kind in {COUPLING, PULSE}:
                self._add_menu_button("shape", self._row(row), partial(self._show_shape_menu, selected))
                row += 1
            item_rows = FieldRows(widgets, selected, self._apply)
            self._field_rows.append(item_rows)
            for offset, label in enumerate(labels):
                item_rows.add(label, self._row(row + offset))

        if "T1" in model_labels:
            half = self._row(-3).move_to(width=self._row(-3).width // 2 - px(6))
            model_rows.add("T1", half, label_width=28)
            model_rows.add("T2", half.move_to(right=self._row(-3).right), label_width=28)
        self._add_menu_button("start", self._row(-2), self._show_start_menu)
        model_rows.add("duration", self._row(-1))

    def _add_tools(self, row: Rect) -> None:
        style = self._widgets.style
        tools: dict[str, Callable[[], None]] = {"+ Level": self._add_level}
        tools |= {tool: partial(self._pick_tool, tool) for tool in _PROMPTS}
        gap = style.px(4)
        padding = (row.width - sum(map(style.text_width, tools)) - gap * (len(tools) - 1)) // len(tools)
        left = row.left
        for label, on_click in tools.items():
            box = row.move_to(left=left, width=style.text_width(label) + padding)
            self._widgets.add_button(f"diagram {label}", box, label, on_click)
            left = box.right + gap

    def _add_menu_button(self, name: str, row: Rect, on_click: Callable[[], None]) -> None:
        box = row.move_to(width=row.width - self._widgets.style.px(LABEL_WIDTH), right=row.right)
        self._widgets.add_button(f"diagram {name}", box, "", on_click)

    def _paint_inspector(self, surface: Surface, selected: Item | None, heading_row: int) -> None:
        """Paint what the selected item is, or else what to do next, between two rules."""
        style = self._widgets.style
        theme = style.theme
        heading = self._row(heading_row)
        for row in heading, self._row(heading_row + _INSPECTOR_ROWS + 1):
            y = row.top - style.px(7)
            shapes.line(surface, theme.line, (row.left, y), (row.right, y))
        if self._tool:
            button = Rect(self._widgets.named[f"diagram {self._tool}"].rect)
            surface.fill(theme.accent, button.move_to(top=button.bottom + 2, height=style.px(3)))
        if selected is None:
            box = self._row(heading_row + 1).union(self._row(heading_row + _INSPECTOR_ROWS))
            prompt = _PROMPTS[self._tool][self._first_level is not None] if self._tool else _IDLE_PROMPT
            style.draw_paragraph(surface, prompt, box, theme.accent if self._tool else None, 17)
            return

        source = self._session.source
        title = wording.item_title(source, selected)
        style.draw_text(
            surface,
            title,
            heading.midleft,
            colour=theme.text,
            bold=True,
            max_width=heading.width - style.px(86),
        )
        if selected.kind in {COUPLING, PULSE}:
            shape = changes.CONSTANT
            if selected.kind == PULSE:
                shape, _ = read_pulse(source.document.drive[selected.table].amplitude)
            style.draw_text(surface, "Shape", self._row(heading_row + 1).midleft)
            self._widgets.set_text("diagram shape", f"{shape} ▾")
        if selected.kind != PULSE:
            note_box = self._row(heading_row + 3).union(self._row(heading_row + _INSPECTOR_ROWS))
            style.draw_paragraph(surface, wording.NOTES[selected.kind], note_box, size=13)

    def draw(self, surface: Surface, populations: Array) -> None:
        """Draw what moves, for one frame."""
        if self.card is not None and self.drawing is not None:
            self.drawing.draw_populations(surface, populations)
