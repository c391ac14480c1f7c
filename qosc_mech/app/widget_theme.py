"""pygame_gui's look, made from ours."""

from typing import Any

from qosc_mech.plots.theme import Colour, mix_colours
from qosc_mech.render.style import SMALL_SIZE, Style, font_file

_CLEAR = "#00000000"


def _hex(colour: Colour) -> str:
    return "#" + bytes(colour).hex()


def widget_theme(style: Style) -> dict[str, Any]:
    theme = style.theme
    face = mix_colours(theme.panel, theme.line, 0.55)
    lit = mix_colours(theme.line, theme.accent, 0.25)
    states = ("normal", "hovered", "selected", "active", "disabled")
    colours = {
        **dict(zip((f"{state}_bg" for state in states), map(_hex, (face, lit, lit, lit, face)), strict=True)),
        **{f"{state}_text": _hex(theme.text) for state in states},
        **{f"{state}_border": _hex(theme.line) for state in states},
        "dark_bg": _hex(mix_colours(theme.panel, theme.background, 0.8)),
        "text_cursor": _hex(theme.text),
        "filled_bar": _hex(theme.accent),
        "unfilled_bar": _hex(theme.line),
    }
    font = {"name": "dejavu", "size": str(style.px(SMALL_SIZE)), "regular_path": str(font_file())}

    def look(
        border: int = 0, radius: float = 6, colours: dict[str, str] | None = None, **misc: object
    ) -> dict[str, Any]:
        shape = {
            "shape": "rounded_rectangle",
            "shape_corner_radius": style.px(radius),
            "border_width": border,
            "shadow_width": 0,
        }
        return {
            "font": font,
            "colours": colours or {},
            "misc": {key: str(value) for key, value in (shape | misc).items()},
        }

    to_the_left: dict[str, Any] = {
        "text_horiz_alignment": "left",
        "text_horiz_alignment_padding": style.px(8),
    }
    thumb = {
        f"{state}_bg": _hex(theme.accent if state == "normal" else mix_colours(theme.accent, theme.text, 0.4))
        for state in states
    }
    card = {f"{state}_bg": _CLEAR for state in states} | {
        f"{state}_border": _hex(theme.accent) for state in states
    }
    rows: dict[str, Any] = {"list_item_height": style.px(28), "shape": "rectangle"}
    return {
        "defaults": {"colours": colours},
        "button": look(text_horiz_alignment_padding=0, text_vert_alignment_padding=0),
        "@card": look(style.px(2), 10, card | {"normal_border": _CLEAR}, shape="rectangle"),
        "drop_down_menu": look(colours={"dark_bg": _hex(face)}, open_button_width=style.px(22)),
        "drop_down_menu.#expand_button": look(text_horiz_alignment_padding=0),
        "drop_down_menu.#selected_option": look(colours={"selected_bg": _hex(face)}, **to_the_left),
        "selection_list": look(1, **rows),
        "selection_list.@selection_list_item": look(shape="rectangle", **to_the_left),
        "drop_down_menu.#drop_down_options_list": look(1, **rows),
        "#drop_down_options_list.@selection_list_item": look(shape="rectangle", **to_the_left),
        "vertical_scroll_bar": look(enable_arrow_buttons=0),
        "horizontal_slider": look(
            colours={"dark_bg": _CLEAR}, enable_arrow_buttons=0, sliding_button_width=style.px(18)
        ),
        "horizontal_slider.#sliding_button": look(colours=thumb, shape="ellipse"),
        "progress_bar": look(radius=4),
    }
