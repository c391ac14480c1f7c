"""Settings and fixtures for every test. They shut out what differs from one user or machine to the next."""

import importlib
import math
import os
import signal
import site
import tempfile
from typing import NamedTuple

import pytest

# One thread each, since the tests themselves run on all the cores.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["SDL_VIDEODRIVER"] = "dummy"
os.environ["PYGAME_HIDE_SUPPORT_PROMPT"] = "1"
os.environ["MPLBACKEND"] = "Agg"

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Use an empty home, so that no library reads the user's settings or writes among the user's files."""
    home = tempfile.TemporaryDirectory(prefix="qosc-mech-home-", ignore_cleanup_errors=True)
    config.add_cleanup(home.cleanup)
    os.environ["PYTHONUSERBASE"] = site.getuserbase()  # packages installed in the real home are still found
    os.environ["HOME"] = home.name
    for variable in "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME", "MPLCONFIGDIR", "MATPLOTLIBRC":
        os.environ.pop(variable, None)
    os.umask(0o022)


@pytest.fixture(scope="session", autouse=True)
def fonts_are_listed():
    """Let Matplotlib list the fonts now. A command that had to would say so, but only on a slow machine."""
    importlib.import_module("matplotlib.font_manager")


@pytest.fixture(scope="session", autouse=True)
def commands_hear_signals():
    """Let the commands that tests start hear the signals that a background job or nohup ignores.

    A child inherits an ignored signal, but not a handler. So a handler that does nothing takes its place.
    """
    for number in signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM):
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)


@pytest.fixture(autouse=True)
def no_progress_lines(monkeypatch):
    """Keep a command's standard error the same however slow the machine is."""
    monkeypatch.setattr("qosc_mech.cli.console.PROGRESS_LINE_DELAY_SECONDS", math.inf)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in this process, from an empty folder."""
    from qosc_mech.cli.main import execute

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = execute([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run
