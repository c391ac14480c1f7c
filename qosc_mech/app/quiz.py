"""This module follows a lesson's step through its stages: it asks, it plays, and then it is over."""

from qosc_mech.app.session import Session
from qosc_mech.scene.lesson import LessonStep, Question


class Quiz:
    """A Quiz holds a step still until the student has predicted, and notes when the answer is due."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._step: LessonStep | None = None
        self.is_asking = False
        self.prediction = ""  # the choice that the student made, if any
        self.is_over = False  # whether the step has played to its end

    @property
    def question(self) -> Question | None:
        return None if self._step is None else self._step.question

    def predict(self, index: int) -> None:
        """Take one of the choices as the prediction, and play the step. Once it is over, do nothing."""
        question = self.question
        if question is None or self.is_over or index >= len(question.choices):
            return
        self.prediction = question.choices[index]
        self._session.player.playing = True

    def update(self) -> bool:
        """Follow the session, and return whether the step has just come to its end."""
        session = self._session
        player = session.player
        step = session.state.lesson_step
        if step is not self._step:
            self._step = step
            self.prediction = ""
            self.is_over = False
            self.is_asking = self.question is not None
            if self.is_asking:
                player.playing = False
        if player.playing or player.position != player.first_step:
            self.is_asking = False
        if step is None or self.is_asking or self.is_over:
            return False

        is_sweeping = bool(step.sweep) and session.sweep_progress is not None and session.sweep_progress < 1
        shown_step = player.shown_step(session.timeline)
        has_failed = bool(session.timeline.end_reason) and shown_step == session.timeline.newest_step
        has_played = shown_step >= player.last_step and not (is_sweeping or session.is_busy)
        self.is_over = has_played or has_failed
        return self.is_over
