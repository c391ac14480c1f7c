"""This panel says whether the apparatus could be built on a table, and lists its parts.

The verdict is a list of obstacles to building it, such as instability or a part that needs power. An empty
list means that it can be built. The programme is the schedule of the parts' values, which varies under a
drive.
"""

from collections.abc import Iterator

from pygame import Rect, Surface

from qosc_mech.errors import QoscError, count_with_noun, redirect_warnings
from qosc_mech.realize.design.candidate import Candidate
from qosc_mech.realize.verdict.obstacle import Obstacle
from qosc_mech.realize.verdict.stability import describe_part_counts
from qosc_mech.render.advice import obstacle_finding, verdict_headline, without_commands_and_keys
from qosc_mech.render.panel import Panel
from qosc_mech.simulation.setup import Setup
from qosc_mech.simulation.timeline import TimelineSamples

# These limits keep the verdict quick enough for a panel to wait for.
_MAX_OSCILLATORS = 256
_MAX_TRIALS = 60  # runs with random errors in the parts

_PASSED_CHECKS = (
    "It is stable",
    "No part needs power",
    "No mass has to be struck",
    "It is let go from rest",
    "It fits on a table",
    "Part errors do not topple it",
    "Tuning by hand is enough",
    "Friction does not spoil it",
)

# The obstacles, or a sentence that says why there is no verdict.
BuildVerdict = list[Obstacle] | str


def build_verdict_for(setup: Setup) -> BuildVerdict:
    """Return the obstacles to building a setup's apparatus, or a sentence if they cannot be found quickly.

    Warnings are silenced, and an error becomes that sentence.
    """
    if setup.mapping.size > _MAX_OSCILLATORS:
        return f"The window judges up to {_MAX_OSCILLATORS} oscillators, and this has {setup.mapping.size:,}."
    try:
        with redirect_warnings():
            candidate = Candidate(setup, reference=None, seed=0, max_trials=_MAX_TRIALS)
            return candidate.obstacle_finder.obstacles
    except QoscError as error:
        return without_commands_and_keys(f"There is no verdict: {error}.")


class BuildPanel(Panel):
    title = "Build"

    # The window finds the verdict in the background, and sets this. If it is None, painting computes it.
    verdict: BuildVerdict | None = None

    def paint_content(self, surface: Surface) -> None:
        """Paint "Yes" or "No" in the heading, and under it the fullest explanation that fits."""
        style = self.style
        if self.view_options.has_buttons:
            row = self.content_rect.move_to(height=style.px(30), bottom=self.content_rect.bottom)
            self.paint_buttons(surface, row, {"bench": "Design a bench", "sheet": "Build sheet"})
        box = self._text_box
        verdict = build_verdict_for(self.setup) if self.verdict is None else self.verdict
        if not isinstance(verdict, str):
            has_obstacles = bool(verdict)
            answer = "No" if has_obstacles else "Yes"
            colour = self.theme.bad if has_obstacles else self.theme.good
            heading_right = (box.right, self.rect.top + style.px(19))
            style.draw_text(surface, answer, heading_right, "midright", colour, 19, bold=True)

        font_size = min(max(box.width / style.scale / 24, 14), 21)
        gap = style.px(7)
        explanations = list(self._explanations(verdict))
        fitting = (paragraphs for paragraphs in explanations if self._fits(paragraphs, font_size, gap))

        top = box.top
        for index, paragraph in enumerate(next(fitting, explanations[-1])):
            colour = self.theme.text if index == 0 else self.theme.muted
            space_left = Rect(box.left, top, box.width, box.bottom - top)
            height_used = style.draw_paragraph(surface, paragraph, space_left, colour, font_size)
            top += height_used + gap

    @property
    def _text_box(self) -> Rect:
        """Return the room that any buttons leave for the explanation."""
        buttons_height = self.style.px(38) if self.view_options.has_buttons else 0
        return self.content_rect.move_to(height=self.content_rect.height - buttons_height)

    def _fits(self, paragraphs: list[str], font_size: float, gap: int) -> bool:
        """Return whether wrapped paragraphs, `gap` pixels apart, fit in the panel's height."""
        box = self._text_box
        line_count = sum(len(self.style.wrap_lines(text, box.width, font_size)) for text in paragraphs)
        height = line_count * self.style.line_height(font_size) + gap * (len(paragraphs) - 1)
        return height <= box.height

    def _explanations(self, verdict: BuildVerdict) -> Iterator[list[str]]:
        """Yield ways to explain a verdict, each as a list of paragraphs, from the longest to the shortest.

        The details are dropped first, then the list of parts, and at last the summary itself.
        """
        programme = self.timeline.machine.programme
        part_counts = {kind: len(group.on) for kind, group in programme.strongest_parts.items()}
        if self.setup.hardware.kind != "springs":  # gravity does the work of the anchors
            part_counts.pop("anchor", None)
            part_counts = {"pendulum": self.timeline.machine.apparatus.size} | part_counts
        parts_list = f"Parts: {describe_part_counts(part_counts)}."
        if isinstance(verdict, str):
            summary = verdict
            details = []
        else:
            summary = verdict_headline(verdict, programme.varies)
            details = list(dict.fromkeys(map(obstacle_finding, verdict)))

        can_be_built = not verdict
        if can_be_built and programme.varies:
            summary = f"{summary} {programme.needs}"
        elif can_be_built:
            yield [summary, *(f"✓ {check}" for check in _PASSED_CHECKS), parts_list]

        for detail_count in range(len(details), -1, -1):
            yield [summary, *details[:detail_count], parts_list]
        yield [summary, f"{count_with_noun(sum(part_counts.values()), 'part')}."]
        yield [summary]

        if not isinstance(verdict, str):
            yield [f"It meets {count_with_noun(len(verdict), 'obstacle')}."]

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        """Draw nothing, since the verdict does not change during a run."""
