"""Whether it could be built, and the parts."""

from collections.abc import Iterator

from pygame import Rect, Surface

from qosc_mech.errors import QoscError, redirect_warnings
from qosc_mech.realize.assess.summary import headline
from qosc_mech.realize.design.candidate import Candidate
from qosc_mech.realize.verdict.obstacle import Obstacle
from qosc_mech.realize.verdict.stability import count_with_noun, describe_part_counts
from qosc_mech.render.panel import Panel
from qosc_mech.simulation.setup import Setup
from qosc_mech.simulation.timeline import TimelineSamples

# A verdict on more than this needs more work than a panel can wait for.
_LARGEST_JUDGED = 256
_TRIALS = 60
_PASSED = (
    "It is stable",
    "No part needs power",
    "Nothing is kicked",
    "It is let go from rest",
    "It fits on a table",
    "Part errors do not topple it",
    "Tuning by hand is enough",
    "Friction does not spoil it",
)

BuildVerdict = list[Obstacle] | str  # or why there is none


def build_verdict_for(setup: Setup) -> BuildVerdict:
    if setup.mapping.size > _LARGEST_JUDGED:
        return f"Run qosc-mech assess for the verdict on {setup.mapping.size:,} oscillators."
    try:
        with redirect_warnings():
            return Candidate(setup, None, 0, _TRIALS).obstacle_finder.obstacles
    except QoscError as error:
        return f"There is no verdict: {error}."


class BuildPanel(Panel):
    title = "Build"
    verdict: BuildVerdict | None = None  # whoever cannot wait for it sets it

    def paint_content(self, surface: Surface) -> None:
        style = self.style
        theme = self.theme
        box = self.content_rect
        answer = build_verdict_for(self.setup) if self.verdict is None else self.verdict
        if not isinstance(answer, str):
            word, colour = ("No", theme.bad) if answer else ("Yes", theme.good)
            at = box.right, self.rect.top + style.px(19)
            style.draw_text(surface, word, at, "midright", colour, 19, bold=True)
        size = min(max(box.width / style.scale / 24, 14), 21)
        gap = style.px(7)
        top = box.top

        def fits(paragraphs: list[str]) -> bool:
            lines = sum(len(style.wrap_lines(text, box.width, size)) for text in paragraphs)
            return lines * style.line_height(size) + gap * (len(paragraphs) - 1) <= box.height

        wordings = list(self._wordings(answer))
        for index, text in enumerate(next((one for one in wordings if fits(one)), wordings[-1])):
            rest = Rect(box.left, top, box.width, box.bottom - top)
            top += style.draw_paragraph(surface, text, rest, theme.muted if index else theme.text, size) + gap

    def _wordings(self, answer: BuildVerdict) -> Iterator[list[str]]:
        """Longest first: where room is short the details go, and then the list of parts."""
        programme = self.timeline.machine.programme
        counts = {kind: len(group.on) for kind, group in programme.strongest_parts.items()}
        parts = f"Parts: {describe_part_counts(counts)}."
        first = answer if isinstance(answer, str) else headline(answer, programme.varies)
        details = [] if isinstance(answer, str) else [one.detail.replace("`", "") for one in answer]
        if not answer and programme.varies:
            first = f"{first} {programme.needs}"
        elif not answer:
            yield [first, *(f"✓ {check}" for check in _PASSED), parts]
        for count in range(len(details), -1, -1):
            yield [first, *details[:count], parts]
        yield [first, f"{count_with_noun(sum(counts.values()), 'part')}."]
        yield [first]
        if not isinstance(answer, str):
            yield [f"Obstacles: {', '.join(dict.fromkeys(one.kind for one in answer)) or 'none'}."]

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        """Nothing here changes during a run."""
