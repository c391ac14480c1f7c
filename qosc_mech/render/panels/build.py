"""Whether it could be built, and the parts."""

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
        sentences = (
            [answer]
            if isinstance(answer, str)
            else [headline(answer), *(one.detail.replace("`", "") for one in answer)]
        )
        if not isinstance(answer, str):
            word, colour = ("No", theme.bad) if answer else ("Yes", theme.good)
            style.text(
                surface, word, (box.right, self.rect.top + style.px(19)), "midright", colour, 19, bold=True
            )
        # Where room is short, the details go first, and then the list of parts.
        counts = {kind: len(group.on) for kind, group in self.timeline.machine.programme.strongest.items()}
        line = style.line_height(14)

        def lines(text: str) -> int:
            return len(style.wrapped(text, box.width, 14))

        if not isinstance(answer, str) and lines(sentences[0]) * line > box.height:
            sentences = [f"Obstacles: {', '.join(dict.fromkeys(one.kind for one in answer)) or 'none'}."]
        lists = (
            f"{listed_parts(counts)}." if counts else "No parts.",
            f"{counted(sum(counts.values()), 'part')}.",
            "",
        )
        parts = next((text for text in lists if (lines(sentences[0]) + lines(text)) * line <= box.height), "")
        while len(sentences) > 1 and (sum(map(lines, sentences)) + lines(parts)) * line > box.height:
            sentences.pop()
        top = box.top
        for index, text in enumerate([*sentences, parts]):
            if text:
                rest = Rect(box.left, top, box.width, box.bottom - top)
                top += style.paragraph(surface, text, rest, theme.muted if index else theme.text, 14)

    def draw(self, surface: Surface, frame: Stretch) -> None:
        """Nothing here changes during a run."""
