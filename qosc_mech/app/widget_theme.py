"""Translate the app's colours and sizes into a theme for pygame_gui."""

from typing import Any

from qosc_mech.plots.theme import Colour, Theme, mix_colours
from qosc_mech.render.style import SMALL_SIZE, Style, font_file

_TRANSPARENT = "#00000000"
_WIDGET_STATES = ("normal", "hovered", "selected", "active", "disabled")


def _hex(colour: Colour) -> str:
    """Return a colour in the form #rrggbb."""
    return "#" + bytes(colour).hex()


def _in_every_state(part: str, colour: str) -> dict[str, str]:
    """Return theme entries that give a widget's "bg", "text" or "border" one colour, whatever its state."""
    return {f"{state}_{part}": colour for state in _WIDGET_STATES}


def _default_colours(theme: Theme, resting_colour: str) -> dict[str, str]:
    """Return the colours that all widgets inherit. `resting_colour` is the background of one at rest."""
    highlight = _hex(mix_colours(theme.line, theme.accent, 0.25))
    return {
        **_in_every_state("bg", highlight),
        "normal_bg": resting_colour,
        "disabled_bg": resting_colour,
        **_in_every_state("text", _hex(theme.text)),
        **_in_every_state("border", _hex(theme.line)),
        "dark_bg": _hex(mix_colours(theme.panel, theme.background, 0.8)),
        "text_cursor": _hex(theme.text),
        "filled_bar": _hex(theme.accent),
        "unfilled_bar": _hex(theme.line),
    }


def widget_theme(style: Style) -> dict[str, Any]:
    """Return the theme dictionary for a `pygame_gui.UIManager`. Its keys select widgets, much as in CSS."""
    theme = style.theme
    px = style.px
    font = {"name": "dejavu", "size": str(px(SMALL_SIZE)), "regular_path": str(font_file())}

    def block(
        border: int = 0, radius: float = 6, colours: dict[str, str] | None = None, **misc: object
    ) -> dict[str, Any]:
        """Return the theme of one kind of widget: a flat rounded box, unless `misc` says otherwise."""
        shape = {
            "shape": "rounded_rectangle",
            "shape_corner_radius": px(radius),
            "border_width": border,
            "shadow_width": 0,
        }
        return {
            "font": font,
            "colours": colours or {},
            "misc": {key: str(value) for key, value in (shape | misc).items()},
        }

    resting_colour = _hex(mix_colours(theme.panel, theme.line, 0.55))
    thumb_colours = {
        **_in_every_state("bg", _hex(mix_colours(theme.accent, theme.text, 0.4))),
        "normal_bg": _hex(theme.accent),
    }
    # A card is an invisible button over a picture, which gains an outline under the pointer.
    card_colours = {
        **_in_every_state("bg", _TRANSPARENT),
        **_in_every_state("border", _hex(theme.accent)),
        "normal_border": _TRANSPARENT,
    }
    left_aligned: dict[str, Any] = {"text_horiz_alignment": "left", "text_horiz_alignment_padding": px(8)}
    list_rows: dict[str, Any] = {"list_item_height": px(28), "shape": "rectangle"}
    return {
        "defaults": {"colours": _default_colours(theme, resting_colour)},
        "button": block(text_horiz_alignment_padding=0, text_vert_alignment_padding=0),
        "@card": block(border=px(2), radius=10, colours=card_colours, shape="rectangle"),
        "drop_down_menu": block(colours={"dark_bg": resting_colour}, open_button_width=px(22)),
        "drop_down_menu.#expand_button": block(text_horiz_alignment_padding=0),
        "drop_down_menu.#selected_option": block(colours={"selected_bg": resting_colour}, **left_aligned),
        "selection_list": block(border=1, **list_rows),
        "selection_list.@selection_list_item": block(shape="rectangle", **left_aligned),
        "drop_down_menu.#drop_down_options_list": block(border=1, **list_rows),
        "#drop_down_options_list.@selection_list_item": block(shape="rectangle", **left_aligned),
        "vertical_scroll_bar": block(enable_arrow_buttons=0),
        "horizontal_slider": block(
            colours={"dark_bg": _TRANSPARENT}, enable_arrow_buttons=0, sliding_button_width=px(18)
        ),
        "horizontal_slider.#sliding_button": block(colours=thumb_colours, shape="ellipse"),
        "progress_bar": block(radius=4),
    }
