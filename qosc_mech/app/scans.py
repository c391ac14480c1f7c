"""This module keeps the Scan panel's results up to date, in another process so that the window plays on."""

import time
from dataclasses import replace
from functools import partial

from qosc_mech.app.jobs import COMPILING, BackgroundJob
from qosc_mech.app.session import Session
from qosc_mech.render import scan_plot
from qosc_mech.render.advice import without_commands_and_keys
from qosc_mech.render.scan_plot import ScanChoice, ScanPlot, ScanView
from qosc_mech.scene.source import SceneSource

# A scan that a slider has outdated may run this long, so that quick ones follow the slider as it moves.
_GRACE_SECONDS = 0.5


class BackgroundScan:
    """A BackgroundScan fills a `ScanView` for the scene on show, with what the user or the scene chose."""

    def __init__(self, session: Session, view: ScanView) -> None:
        self._session = session
        self._view = view
        self._user_choice: ScanChoice | None = None
        self._opened: object = None  # the scene or the step for which the user chose
        self._scanned: SceneSource | None = None  # the scene that the latest job was given
        self._started_at = 0.0
        self.job: BackgroundJob[ScanPlot] | None = None

    def choose(self, choice: ScanChoice) -> None:
        """Scan this in place of the scene's default, until another scene or step is opened."""
        self._user_choice = choice

    def stop(self) -> None:
        """Cancel the scan that is under way, if any. The next `update` starts it afresh."""
        if self.job is not None:
            self.job.cancel()
            self.job = None
            self._scanned = None
        self._view.progress = None

    def update(self) -> None:
        """Do a frame's share: collect a finished scan, and start another if the last is out of date."""
        view = self._view
        source = self._session.source
        choice = self._choice_in_use()
        if choice != view.choice:
            self._forget_results()
            view.choice = choice
        if choice is None:
            view.note = scan_plot.NOTHING_TO_SCAN
            return
        view.playing_at = scan_plot.present_values(source, choice.names)

        if self.job is not None and self.job.finishes_within(0):
            view.plot = self.job.result
            error = self.job.error.removeprefix(f"{source.name}: ").removeprefix("of: ")
            view.note = without_commands_and_keys(f"This cannot be scanned: {error}.") if error else ""
            self.job = None

        is_current = self._scanned is not None and scan_plot.has_same_scan(self._scanned, source, choice)
        if not is_current and self.job is not None and time.monotonic() > self._started_at + _GRACE_SECONDS:
            self._forget_results()  # a curve that is long out of date would mislead
        if not is_current and self.job is None:
            self._scanned = source
            self._started_at = time.monotonic()
            # The copy leaves out what the scene has cached, which would be slow to send.
            scan = self._session.workers.delegate(
                "scan", partial(scan_plot.compute_plot, replace(source), choice)
            )
            self.job = BackgroundJob("Scanning", scan)
        if self.job is not None and view.plot is None:
            view.note = f"{COMPILING}." if self.job.is_compiling else "Scanning…"
        view.progress = None if self.job is None else self.job.fraction

    def _forget_results(self) -> None:
        self.stop()
        self._scanned = None
        self._view.plot = None

    def _choice_in_use(self) -> ScanChoice | None:
        """Return the user's choice while it fits the scene that it was made for, and else the default."""
        source = self._session.source
        step = self._session.state.lesson_step
        opened = (source.text, step)
        if opened != self._opened:
            self._opened = opened
            self._user_choice = None
            self._forget_results()
        if self._user_choice is not None and set(self._user_choice.names) <= set(scannable_names(source)):
            return self._user_choice
        return scan_plot.default_choice(source, "" if step is None else step.scan_shows)


def scannable_names(source: SceneSource) -> list[str]:
    """Return the scene's parameters, and any other keys that its own scan varies."""
    own_scan = source.document.scan
    return list(dict.fromkeys([*source.document.parameters, *(own_scan.over if own_scan else ())]))
