"""The manual's examples run, page by page, and what it states agrees with the code.

A code block whose first line names a file is saved as that file, a `console` block is run line by
line, and the `python` blocks of a page share their variables.
"""

import importlib
import re
import shlex
from pathlib import Path

import pytest
from helpers import ROOT, slow

from qosc_mech import limits
from qosc_mech.scene import schema
from qosc_mech.scene.source import bundled_scenes

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAGES_WITH_EXAMPLES = [
    path for path in PAGES if "```console" in path.read_text("utf-8") or path.stem == "api"
]
COSTLY_PAGES = {"bench.md", "building.md", "tutorial.md"}
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


@pytest.mark.parametrize(
    "path",
    [slow(path) if path.name in COSTLY_PAGES else path for path in PAGES_WITH_EXAMPLES],
    ids=lambda path: path.name,
)
def test_examples(cli, capsys, path):
    variables = {}
    for language, name, code in BLOCK.findall(path.read_text("utf-8")):
        if name:
            Path(name).write_text(code, "utf-8")
        elif language == "python":
            exec(code, variables)
            capsys.readouterr()
        elif language == "console":
            for line in code.splitlines():
                outcome = cli(*shlex.split(line.removeprefix("$ qosc-mech"), comments=True))
                assert outcome.status == line.endswith("# exits 1"), (line, outcome.err)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links(path):
    for target, heading in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", path.read_text("utf-8")):
        assert (path.parent / target).is_file()
        if heading:
            titles = re.findall(r"^#+ (.*)", (path.parent / target).read_text("utf-8"), re.MULTILINE)
            assert heading in {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


def test_every_limit_key_and_scene_is_in_the_manual():
    for limit in (value for value in vars(limits).values() if isinstance(value, limits.Limit)):
        assert (f"{limit.maximum:,}" if limit.maximum < 1e10 else f"{limit.maximum:.0e}") in page("limits.md")
    for table in schema.SceneTable.__subclasses__():
        assert [
            key
            for key in table.model_fields
            if not re.search(rf"\b{key}\b", page("scenes.md") + page("bench.md"))
        ] == []
    assert re.findall(r"^(?:## )?`([\w-]+)`", page("gallery.md"), re.MULTILINE) == list(bundled_scenes())


def test_the_pictures_stay_small():
    assert sum(path.stat().st_size for path in (ROOT / "assets" / "pictures").iterdir()) < 5e6


def test_the_tables_named_in_the_architecture_page_exist():
    names = re.findall(r"`([a-z_.]+)\.([A-Z_]+)`", page("architecture.md"))
    assert len(names) > 10
    for module, table in names:
        assert getattr(importlib.import_module(f"qosc_mech.{module}"), table)
