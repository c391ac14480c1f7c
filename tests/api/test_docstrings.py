"""Every public function, class and method documents its arguments, and its example runs."""

import doctest
import inspect
import re

import numpy as np
import pytest

import qosc_mech


def public_objects():
    for name in qosc_mech.__all__:
        public = getattr(qosc_mech, name)
        yield name, public
        if inspect.isclass(public):
            for method_name, method in inspect.getmembers(public, inspect.isfunction):
                if not method_name.startswith("_"):
                    yield f"{name}.{method_name}", method


PUBLIC = dict(public_objects())


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    times = np.linspace(0, 40, 800)
    modes = np.cos(np.outer(times, [5, 6]))
    np.savetxt("tracks.csv", np.column_stack([times, modes @ [[1, 1], [1, -1]]]), delimiter=",")

    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner().run(example, out=report.append)
    assert outcome.attempted > 0
    assert outcome.failed == 0, "".join(report)


@pytest.mark.parametrize("name", [name for name, public in PUBLIC.items() if inspect.isfunction(public)])
def test_every_argument_is_described_and_typed(name):
    parameters = dict(inspect.signature(PUBLIC[name]).parameters)
    parameters.pop("self", None)
    described = re.findall(r"^    \**(\w+): ", inspect.getdoc(PUBLIC[name]), re.MULTILINE)
    assert [word for word in described if word != "QoscError"] == list(parameters)
    assert all(parameter.annotation is not parameter.empty for parameter in parameters.values())
