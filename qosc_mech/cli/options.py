"""The arguments that several commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from qosc_mech.errors import blaming

if TYPE_CHECKING:
    from qosc_mech.scene.source import Source

SceneArgument = Annotated[
    str, typer.Argument(metavar="SCENE", help="A scene file, a matrix file, or the name of a bundled scene.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a parameter or any key of the scene. Repeatable."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON alone.")]
ApparatusFile = Annotated[
    Path | None,
    typer.Option(
        "--apparatus", metavar="FILE.json", help="The output of `map --json`, edited to what was built."
    ),
]


def output_option(kinds: str) -> typer.models.OptionInfo:
    return typer.Option("--output", "-o", metavar="FILE", help=f"The file to write: {kinds}.")


@contextmanager
def opened(scene: str, settings: list[str] | None, output: Path | None = None) -> Iterator["Source"]:
    """The scene with its changes. Errors inside the block name it."""
    from qosc_mech.scene.source import open_scene, read_settings

    source = open_scene(scene).changed(read_settings(settings or []))
    with blaming(source.name):
        if output is not None:
            source.protect_inputs(output)
        yield source
