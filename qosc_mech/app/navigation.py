"""Move to the previous or the next step of a lesson, or scene of a folder.

A *lesson* is a scene with steps. The *course* is the bundled lessons, in their order. A `direction` is 1 for
forwards and −1 for backwards.
"""

from functools import partial
from itertools import pairwise
from pathlib import Path

from qosc_mech.app.dialogs.question import Answers, QuestionDialog
from qosc_mech.app.workspace import Workspace
from qosc_mech.scene.lesson import LessonStep
from qosc_mech.scene.source import SceneSource, bundled_scenes, open_scene


def go_to_neighbour(direction: int, app: Workspace) -> None:
    """Go on or back, after asking if that would replace a model that has been edited."""
    if not app.session.has_unsaved_work:
        _open_neighbour(direction, app)
        return
    answers: Answers = {
        "Save it": partial(app.perform_action, "save"),
        "Leave it": partial(_open_neighbour, direction, app),
    }
    app.show_dialog(QuestionDialog("The model has been changed", "Going on would replace it.", answers))


def _open_neighbour(direction: int, app: Workspace) -> None:
    """Open the neighbouring step if a lesson is on show, and otherwise the neighbouring scene."""
    step = app.session.state.lesson_step
    if step is None:
        app.open(_neighbouring_scene(app.session.source, direction))
    elif 0 <= step.index + direction < step.step_count:
        app.session.go_to_step(step.lesson, step.index + direction)
    else:
        _go_to_neighbouring_lesson(step, direction, app)


def _is_bundled(source: SceneSource) -> bool:
    """Return whether a scene comes from the folder of those that ship with the package."""
    first_bundled_path = next(iter(bundled_scenes().values()))
    return source.folder == first_bundled_path.parent.absolute()


def _neighbouring_scene(source: SceneSource, direction: int) -> Path:
    """Return the scene before or after `source` in its folder, cyclically, or the first if it is not there.

    Bundled scenes go in the gallery's order, and others by name. They stand in for a folder with no scenes.
    """
    paths = [] if _is_bundled(source) else sorted(source.folder.glob("*.toml"))
    if not paths:
        paths = list(bundled_scenes().values())
    names = [path.stem for path in paths]
    if source.stem not in names:
        return paths[0]
    return paths[(names.index(source.stem) + direction) % len(paths)]


def _go_to_neighbouring_lesson(step: LessonStep, direction: int, app: Workspace) -> None:
    """Go on to the course's next lesson, or back to the end of the one before, or say that there is none."""
    is_in_course = _is_bundled(step.lesson)
    if is_in_course:
        lessons = [path for path in bundled_scenes().values() if path.stem.startswith("lesson-")]
        for lesson, neighbour in pairwise(lessons[::direction]):
            if lesson.stem == step.lesson.stem:
                app.session.go_to_step(open_scene(neighbour), 0 if direction > 0 else -1)
                return
    subject = "course" if is_in_course else "lesson"
    verb = "ends" if direction > 0 else "begins"
    app.message.show(f"The {subject} {verb} here.")
