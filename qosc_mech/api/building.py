"""`assess`, `design` and `export`."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qosc_mech.api.run import Run
from qosc_mech.api.scene import Scene, load
from qosc_mech.errors import QoscError, prefix_errors, shorten
from qosc_mech.scene.source import SceneSource
from qosc_mech.simulation.as_built import machine_for
from qosc_mech.simulation.machine import Machine

if TYPE_CHECKING:
    from qosc_mech.realize.assess.assessment import AssessmentFindings
    from qosc_mech.realize.design.candidate import Redesign

Subject = Scene | Run | str | PathLike[str]


def _source_and_machine(
    subject: Subject, apparatus: str | PathLike[str] | None = None
) -> tuple[SceneSource, Machine]:
    if isinstance(subject, str | PathLike):
        subject = load(subject)
    if not isinstance(subject, Scene | Run):
        raise QoscError(f"found {shorten(subject)}; expected a scene, a scene's name or path, or a run")
    if isinstance(subject, Run) and apparatus is None:
        return subject._source, subject._machine
    return subject._source, machine_for(subject._source.setup, Path(apparatus) if apparatus else None)


class Assessment:
    """What `assess` found. Printing it gives the answer in words, and then in figures."""

    def __init__(self, machine: Machine, findings: "AssessmentFindings") -> None:
        self._machine = machine
        self._findings = findings
        self.verdict: str = findings.verdict.name
        self.growth_rate: float = findings.verdict.growth_rate
        self.parts: dict[str, int] = findings.verdict.parts
        self.error: dict[str, float] = findings.population_error
        self.state_error: dict[str, float] = findings.state_error
        self.falls: float = findings.fall_fraction
        self.obstacles: list[dict[str, str]] = [obstacle._asdict() for obstacle in findings.obstacles]

    def as_dict(self) -> dict[str, Any]:
        """Everything, as `assess --json` prints it."""
        return self._findings.as_json()

    def report(self, path: str | PathLike[str]) -> None:
        """Write one self-contained HTML page."""
        from qosc_mech.render.assessment_report import write_report

        write_report(self._machine, self._findings, Path(path))

    def __repr__(self) -> str:
        from qosc_mech.realize.assess import summary

        unit = self._machine.setup.time_unit
        figures = (f"  {name:<18} {value}" for name, value in summary.summary_table(self._findings, unit))
        return "\n".join([*summary.summary_paragraphs(self._findings, unit), "", *figures])


class Design:
    """What `design` found. Printing it compares the apparatus before and after."""

    def __init__(self, found: "Redesign") -> None:
        self._found = found
        self.scene: Scene = Scene(found.source)
        self.settings: dict[str, Any] = found.settings
        self.error_before: float = found.errors[0]
        self.error_after: float = found.errors[1]

    def __repr__(self) -> str:
        rows = [
            *self._found.comparison,
            ("median error", f"{self.error_before:.3g}", f"{self.error_after:.3g}"),
        ]
        return "\n".join(
            [*(f"{name}: {before} → {after}" for name, before, after in rows), *self._found.remarks]
        )


def assess(
    subject: Subject,
    *,
    spread: float = 0.01,
    trials: int | None = None,
    seed: int = 0,
    start_error: float = 0.0,
    q: float | None = None,
    target: float = 0.05,
    jobs: int = -1,
    scheduler: str | None = None,
    apparatus: str | PathLike[str] | None = None,
    circuit: bool = False,
) -> Assessment:
    """Can the apparatus of a scene or a run be built, and how good must its parts be?"""
    from qosc_mech.realize.assess import assessment

    study = assessment.TrialOptions(spread, trials, seed, start_error, q, target, jobs, scheduler, circuit)
    source, machine = _source_and_machine(subject, apparatus)
    with prefix_errors(source.name):
        return Assessment(machine, assessment.assess(machine, study))


def design(
    subject: Subject,
    *,
    aim: str = "robust",
    drop: float = 0.0,
    spread: float = 0.01,
    trials: int | None = None,
    seed: int = 0,
    springs: str | PathLike[str] | None = None,
) -> Design:
    """Find an apparatus for the same physics that is easier to build."""
    from qosc_mech.realize.assess.assessment import TrialOptions
    from qosc_mech.realize.redesign import redesign

    source = _source_and_machine(subject)[0]
    with prefix_errors(source.name):
        return Design(
            redesign(
                source, aim, drop, TrialOptions(spread, trials, seed), Path(springs) if springs else None
            )
        )


def export(
    subject: Subject,
    path: str | PathLike[str],
    *,
    mass: float = 0.5,
    frequency: float | None = None,
    amplitude: float = 0.05,
    capacitance: float = 1e-7,
    volts: float = 1.0,
) -> list[dict[str, str]]:
    """Write a parts list (.csv), a SPICE netlist (.cir, .sp), or a bench's sheet (.pdf) or MJCF (.xml).

    Gives the obstacles that show at this scale, as `assess` lists them.
    """
    from qosc_mech.realize import export as exporting

    source, machine = _source_and_machine(subject)
    with prefix_errors(source.name):
        source.refuse_to_overwrite_inputs(Path(path))
        scale = {"mass": mass, "amplitude": amplitude, "capacitance": capacitance, "volts": volts}
        return [one._asdict() for one in exporting.export(machine, Path(path), frequency=frequency, **scale)]
