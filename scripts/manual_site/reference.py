"""Write the pages of docs/reference from the scene's schema, the commands' help and the docstrings.

The pages are committed, so that they can be read in the repository. A test compares them with this output.
"""

import ast
import inspect
import json
import re
import textwrap
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, get_origin

import typer

import qosc_mech
from qosc_mech.cli.main import app
from qosc_mech.scene import schema

FOLDER = Path(__file__).resolve().parents[2] / "docs" / "reference"
_NOTICE = "<!-- `scripts/docs --renew` writes this page from {source}. Make any change there. -->"

_SCENE_KEYS_OPENING = """# Scene keys

A scene is a text file in the TOML format. It describes a quantum system, and says how to imitate that system
with an *apparatus* of masses and springs. The apparatus in motion is called the *machine*. This page lists
every key that a scene may hold, table by table. The page [Scenes](../scenes.md) explains how to write the
numbers, operators and states that the keys take, and the [glossary](../glossary.md) defines the project's
terms. Any table but `[system]` and `[run]` may be left out.

Each mass of the apparatus is also called an *oscillator*. The *model* is the quantum system that is imitated,
and a *level* is one of its basis states. A *drive* is a time-dependent term of the Hamiltonian, and a *jump*
is a Lindblad operator. A *run* is one simulation, and the *app* is the program's interactive display."""

_COMMAND_LINE_OPENING = """# Command options

This page holds the help of every command, as `qosc-mech COMMAND --help` prints it. A *scene* is a text file
that describes a quantum system. The *apparatus* is the set of masses that imitates that system, and its
*parts* are the springs and other sources of force. Each mass is also called an *oscillator*. A *build* is one
copy of the apparatus, made from parts that have small errors. The *tolerance* of a scene is the largest error
that is allowed in any entry of the quantum state. The page [Commands](../commands.md) describes exit statuses
and output files, and the [glossary](../glossary.md) defines the project's other terms."""

_PYTHON_OPENING = """# Python functions and classes

This page holds the documentation of every public name in the package `qosc_mech`, as `help()` prints it. The
page [Python](../api.md) is an introduction to them.

A *scene* describes a quantum system. The *apparatus*, or *machine*, is the set of masses that imitates that
system, and is said to *play* it. Each mass is also called an *oscillator*. The *parts* of the apparatus are
the springs and other sources of force. A *drive* is a time-dependent term of the Hamiltonian, a *jump* is a
Lindblad operator, and a *level* is a basis state. A *bench* is an apparatus of real pendulums. A *run* is one
simulation, and its *samples* are the times at which results are reported.

A *lever* is a spring that joins two masses across a pivot, which reverses the sign of their coupling. A
*kick* is a sudden change in the velocities of the masses. The *picture* is the choice of what the masses
stand for. In the *carrier* picture, all the masses oscillate near one high frequency, which is called the
carrier. The *programme* is the timetable that the parts follow under a drive. A *rig* is an apparatus that
has really been built, and a *bob* is the weight on a pendulum. The [glossary](../glossary.md) defines the
other terms."""


def reference_pages() -> dict[Path, str]:
    """Return the text that each page of the reference should have, by its path."""
    pages = {
        "scene-keys.md": ("qosc_mech/scene/schema.py", _SCENE_KEYS_OPENING, _scene_keys()),
        "command-options.md": ("qosc_mech/cli", _COMMAND_LINE_OPENING, _commands()),
        "python.md": ("the docstrings in qosc_mech/api", _PYTHON_OPENING, _python_names()),
    }
    return {
        FOLDER / name: "\n\n".join([_NOTICE.format(source=source), opening, *blocks]) + "\n"
        for name, (source, opening, blocks) in pages.items()
    }


def renew() -> None:
    """Write the pages of the reference."""
    for path, text in reference_pages().items():
        path.write_text(text, "utf-8")


def _list_entry(name: str, description: str) -> str:
    """Return one line of a Markdown list, which gives a name and then says what it means."""
    return f"- **`{name}`**: {' '.join(description.split())}"


def _scene_keys() -> Iterator[str]:
    """Yield the blocks of Markdown that describe every table of a scene."""
    yield "## The top of the file"
    yield from _table_and_inner_tables(schema.SceneDocument, "")


def _table_and_inner_tables(table: type[schema.SceneTable], prefix: str) -> Iterator[str]:
    """Yield the description of a table and its keys, and then a section for each table inside it."""
    descriptions = _attribute_docstrings(table)
    inner_tables = {
        name: inner_table
        for name, field in table.model_fields.items()
        if (inner_table := schema.table_class_in(field.annotation))
    }
    entries = []
    for name in descriptions:
        entries.append(_list_entry(name, descriptions[name] + _default_sentence(table.model_fields[name])))
    undescribed = table.model_fields.keys() - descriptions.keys() - inner_tables.keys()
    if undescribed:
        raise ValueError(f"{table.__name__}.{min(undescribed)} needs a docstring on the line below it")

    yield inspect.cleandoc(table.__doc__ or "")
    yield "\n".join(entries)
    for name, inner_table in inner_tables.items():
        is_repeated = get_origin(table.model_fields[name].annotation) is list
        yield f"## `[[{prefix}{name}]]`" if is_repeated else f"## `[{prefix}{name}]`"
        yield from _table_and_inner_tables(inner_table, f"{prefix}{name}.")


def _attribute_docstrings(table: type[schema.SceneTable]) -> dict[str, str]:
    """Return the string that stands below each field of a class, with the inherited fields last.

    Python discards such strings, so they are read from the source.
    """
    if table is schema.SceneTable:
        return {}
    statements = ast.parse(inspect.getsource(table)).body[0].body
    docstrings = {
        field.target.id: following.value.value
        for field, following in pairwise(statements)
        if isinstance(field, ast.AnnAssign) and isinstance(following, ast.Expr)
    }
    return docstrings | _attribute_docstrings(table.__base__)


def _default_sentence(field: Any) -> str:
    """Return the sentence that says that a key is required, or that gives its default if it has a value."""
    if field.is_required():
        return " This key is required."
    if field.default_factory or field.default in (None, ""):
        return ""
    return f" The default is `{json.dumps(field.default)}`."


def _commands() -> Iterator[str]:
    """Yield the blocks of Markdown that describe every command, with its arguments and options."""
    for name, command in typer.main.get_command(app).commands.items():
        usage = ["qosc-mech", name]
        entries = []
        for parameter in command.params:
            spelling = _parameter_spelling(parameter)
            if parameter.required or parameter.param_type_name == "argument":
                usage.append(spelling.rpartition(", ")[2])
            has_default = parameter.default not in (None, "") and parameter.default is not False
            default = f" The default is `{parameter.default}`." if has_default else ""
            entries.append(_list_entry(spelling, parameter.help + default))

        yield f"## `{name}`"
        yield f"```text\n{' '.join(usage)}{' [OPTIONS]' if entries else ''}\n```"
        yield inspect.cleandoc(command.help)
        if entries:
            yield "\n".join(entries)


def _parameter_spelling(parameter: Any) -> str:
    """Return an argument or an option as it is typed, such as "--output FILE, -o FILE"."""
    if parameter.param_type_name == "argument":
        return parameter.metavar
    value = "" if parameter.is_flag else f" {parameter.metavar or parameter.name.upper()}"
    return ", ".join(flag + value for flag in sorted(parameter.opts, key=len, reverse=True))


def _python_names() -> Iterator[str]:
    """Yield the blocks of Markdown that describe the public functions, and then the public classes."""
    public = {name: getattr(qosc_mech, name) for name in qosc_mech.__all__}
    for name, function in public.items():
        if inspect.isfunction(function):
            yield f"## `{name}`"
            yield from _function(f"qosc_mech.{name}", function)

    for name, public_class in public.items():
        if not inspect.isclass(public_class):
            continue
        yield f"## `{name}`"
        yield from _docstring_blocks(public_class)
        for member_name, member in inspect.getmembers(public_class):
            if member_name.startswith("_"):
                continue
            if inspect.isfunction(member):
                yield f"### `{name}.{member_name}`"
                yield from _function(f"{name}.{member_name}", member)
            elif isinstance(member, property) and f"    {member_name}: " not in public_class.__doc__:
                yield f"### `{name}.{member_name}`"
                yield from _docstring_blocks(member)


def _function(name: str, function: Any) -> Iterator[str]:
    """Yield a function's signature, without its types, and then its documentation."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    signature = textwrap.fill(f"{name}{inspect.Signature(parameters)}", 80, subsequent_indent="    ")
    yield f"```text\n{signature}\n```"
    yield from _docstring_blocks(function)


def _docstring_blocks(documented: Any) -> Iterator[str]:
    """Yield a docstring in Google's style as blocks of Markdown."""
    introduction, *rest = re.split(r"^(\w+):\n", inspect.getdoc(documented) or "", flags=re.MULTILINE)
    yield introduction.strip()
    for title, indented_body in zip(rest[::2], rest[1::2], strict=True):
        body = textwrap.dedent(indented_body).strip()
        yield f"**{'Arguments' if title == 'Args' else title}**"
        if title in {"Args", "Attributes", "Raises"}:
            entries = re.split(r"\n(?=\S)", body)
            yield "\n".join(_list_entry(*entry.split(": ", 1)) for entry in entries)
            continue
        for paragraph in body.split("\n\n"):
            yield f"```pycon\n{paragraph}\n```" if paragraph.startswith(">>>") else paragraph
