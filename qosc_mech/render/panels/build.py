"""Whether it could be built, and the parts."""

from collections.abc import Iterator

from pygame import Rect, Surface

from qosc_mech.errors import QoscError, warnings_to
from qosc_mech.realize.candidate import Candidate
from qosc_mech.realize.obstacle import Obstacle
from qosc_mech.realize.summary import headline
from qosc_mech.realize.verdict import counted, listed_parts
from qosc_mech.render.panel import Panel
from qosc_mech.simulation.setup import Setup
from qosc_mech.simulation.timeline import Stretch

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

Answer = list[Obstacle] | str  # or why there is none


def answer_for(setup: Setup) -> Answer:
    if setup.mapping.size > _LARGEST_JUDGED:
        return f"Run qosc-mech assess for the verdict on {setup.mapping.size:,} oscillators."
    try:
        with warnings_to():
            return Candidate(setup, None, 0, _TRIALS).inspection.obstacles
    except QoscError as error:
        return f"There is no verdict: {error}."


class BuildPanel(Panel):
    title = "Build"
    answer: Answer | None = None  # whoever cannot wait for it sets it

    def paint_inside(self, surface: Surface) -> None:
        style, theme, box = self.style, self.theme, self.inside
        answer = answer_for(self.setup) if self.answer is None else self.answer
        if not isinstance(answer, str):
            word, colour = ("No", theme.bad) if answer else ("Yes", theme.good)
            at = box.right, self.rect.top + style.px(19)
            style.text(surface, word, at, "midright", colour, 19, bold=True)
        size, gap, top = min(max(box.width / style.scale / 24, 14), 21), style.px(7), box.top

        def fits(paragraphs: list[str]) -> bool:
            lines = sum(len(style.wrapped(text, box.width, size)) for text in paragraphs)
            return lines * style.line_height(size) + gap * (len(paragraphs) - 1) <= box.height

        wordings = list(self._wordings(answer))
        for index, text in enumerate(next((one for one in wordings if fits(one)), wordings[-1])):
            rest = Rect(box.left, top, box.width, box.bottom - top)
            top += style.paragraph(surface, text, rest, theme.muted if index else theme.text, size) + gap

    def _wordings(self, answer: Answer) -> Iterator[list[str]]:
        """Longest first: where room is short the details go, and then the list of parts."""
        programme = self.timeline.machine.programme
        counts = {kind: len(group.on) for kind, group in programme.strongest.items()}
        parts = f"Parts: {listed_parts(counts)}."
        first = answer if isinstance(answer, str) else headline(answer, programme.varies)
        details = [] if isinstance(answer, str) else [one.detail.replace("`", "") for one in answer]
        if not answer and programme.varies:
            first = f"{first} {programme.needs}"
        elif not answer:
            yield [first, *(f"✓ {check}" for check in _PASSED), parts]
        for count in range(len(details), -1, -1):
            yield [first, *details[:count], parts]
        yield [first, f"{counted(sum(counts.values()), 'part')}."]
        yield [first]
        if not isinstance(answer, str):
            yield [f"Obstacles: {', '.join(dict.fromkeys(one.kind for one in answer)) or 'none'}."]

    def draw(self, surface: Surface, frame: Stretch) -> None:
        """Nothing here changes during a run."""
