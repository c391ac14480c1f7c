"""This module holds the actions that start a model of one's own, and that turn a model into a bench."""

import re
from dataclasses import replace
from functools import partial

from qosc_mech.app.diagram.changes import UNTITLED, new_scene
from qosc_mech.app.exports import as_bench
from qosc_mech.app.workspace import Workspace
from qosc_mech.errors import warn
from qosc_mech.scene.source import SceneSource


def start_new_model(app: Workspace) -> None:
    """Open an untitled model, with its level diagram and all the controls."""
    folder = app.folder
    app.session.open(lambda: new_scene(folder))
    app.show_default_panels()
    app.layout = app.layout._replace(has_sidebar=True, has_diagram=True, is_presenting=False)


def toggle_diagram(app: Workspace) -> None:
    app.layout = app.layout._replace(has_diagram=not app.layout.has_diagram)


def design_bench(app: Workspace) -> None:
    """Queue the search for real pendulums that play the model."""

    def design(source: SceneSource) -> SceneSource:
        search = app.session.workers.delegate("change", partial(as_bench, replace(source)))
        bench = search()
        warn("This is now a bench of real pendulums. Build sheet says how to make it, and Ctrl+Z goes back")
        return bench

    app.session.edit(design)


def file_stem(source: SceneSource) -> str:
    """Return the name to suggest for a scene's files: that of its own file, or else one from its title."""
    if source.name != UNTITLED:
        return source.stem
    return "-".join(re.findall(r"\w+", source.setup.title.lower()))[:60] or UNTITLED
