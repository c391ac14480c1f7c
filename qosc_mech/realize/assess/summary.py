"""Put the findings of an assessment into plain sentences, and into a table of figures.

A build is one copy of the apparatus with random errors in its parts, and the spread is the largest relative
error of a part. In a tuned build the frequencies have been adjusted by hand. A build is faithful while its
state stays within the target error of the exact solution.
"""

import math

from qosc_mech.errors import count_with_noun
from qosc_mech.realize.assess.assessment import AssessmentFindings
from qosc_mech.realize.assess.requirements import LOOSEST_SPREAD, STOCK_SPREAD, TRIMMED_SPREAD
from qosc_mech.realize.trials.bench_needs import HardwareNeeds
from qosc_mech.realize.trials.runner import RUNAWAY_ERROR, TUNED_FREQUENCY_FRACTION
from qosc_mech.realize.verdict.obstacle import OBSTACLE_PHRASES, Obstacle, describe_obstacle_kinds
from qosc_mech.realize.verdict.stability import describe_part_counts


def plus_minus_percent(fraction: float) -> str:
    """Return a fraction such as 0.015 as "±1.5%". The text goes no higher than "±100%"."""
    return f"±{100 * fraction:.2g}%" if fraction < 1 else "±100%"


def error_text(error: float) -> str:
    """Return an error to three figures, or "without bound" if it marks a build that overflowed."""
    return f"{error:.3g}" if error < RUNAWAY_ERROR else "without bound"


def headline(obstacles: list[Obstacle], is_driven: bool = False) -> str:
    """Answer "can it be built?" in one sentence, which names each kind of obstacle once."""
    reasons = list(dict.fromkeys(OBSTACLE_PHRASES[obstacle.kind] for obstacle in obstacles))
    if not reasons:
        if is_driven:
            return "Yes, if it is tuned by hand. Its masses can be let go from rest."
        return "Yes, if it is tuned by hand. No part needs power, and its masses can be let go from rest."
    if len(reasons) == 1:
        return f"Not as it stands: {reasons[0]}."
    return f"Not as it stands: {', '.join(reasons[:-1])}, and {reasons[-1]}."


def summary_paragraphs(findings: AssessmentFindings, time_unit: str) -> list[str]:
    """Return the headline, each obstacle after a dash, what the parts must be, and how long builds last."""
    drive_needs = findings.verdict.drive_needs
    answer = headline(findings.obstacles, is_driven=bool(drive_needs))
    needs = findings.hardware_needs
    return [
        " ".join(text for text in (answer, drive_needs, findings.meaning) if text),
        *(f"- {obstacle.detail}" for obstacle in findings.obstacles),
        *([] if needs is None else [needs_paragraph(needs)]),
        _requirements_paragraph(findings),
        _faithfulness_paragraph(findings, time_unit),
    ]


def needs_paragraph(needs: HardwareNeeds) -> str:
    """Say how good a bench's frame, pivots and servos must be."""
    text = (
        f"The frame needs a stiffness of {needs.frame_stiffness:,.0f} N/m or more along the bar. The pivots "
        f"need a quality factor Q of {needs.quality_factor:,.0f} or more, and a dry friction of at "
        f"most {1e3 * needs.dry_friction_torque:g} mN·m (apparatus.dry = {needs.dry_friction_angle:g})."
    )
    if needs.servos is not None:
        text += (
            f" A servo may lag by {1e3 * needs.servos.lag:g} ms, have "
            f"{math.degrees(needs.servos.backlash):.2g}° of backlash, and be off in its gain by "
            f"{plus_minus_percent(needs.servos.gain_error)}."
        )
    return text


def _requirements_paragraph(findings: AssessmentFindings) -> str:
    """Say how precise the parts, and how low the friction, must be to keep the state within the target."""
    tolerance = findings.state_requirements.part_tolerance
    target = findings.options.target
    if tolerance is None:
        return f"Even perfect parts do not keep the error in the state below {target:g} for the whole run."

    goal = f"To keep the error in the state below {target:g} in 95 builds out of 100"
    if tolerance >= LOOSEST_SPREAD:
        text = f"{goal}, parts as poor as {plus_minus_percent(LOOSEST_SPREAD)} will do."
    elif findings.is_tuned:
        couplings = plus_minus_percent(tolerance)
        frequencies = plus_minus_percent(TUNED_FREQUENCY_FRACTION * tolerance)
        text = f"{goal}, tune the couplings to {couplings} and the frequencies to {frequencies}."
    else:
        text = f"{goal}, parts that are not tuned must be accurate to {plus_minus_percent(tolerance)}."

    q = findings.state_requirements.q
    if q is not None and findings.hardware_needs is None:  # a bench's needs give the Q of its pivots
        rounded_q = float(f"{q:.2g}")
        if q > 1:
            text += (
                f" With perfect parts, each oscillator needs a quality factor Q of {rounded_q:,.12g} or more."
            )
        else:
            text += " With perfect parts, even a quality factor Q of 1 is enough."
        if findings.read_out_is_normalised:
            text += " That assumes that the state is normalised after it is read from the masses."
    return text


def _faithfulness_paragraph(findings: AssessmentFindings, time_unit: str) -> str:
    """Say for how long a typical build stays faithful, with stock parts and with trimmed ones."""
    unit_suffix = f" {time_unit}".rstrip()

    def describe_build(grade: str, spread: float) -> str:
        if not findings.is_tuned:
            return f"from {grade} parts ({plus_minus_percent(spread)})"
        frequencies = plus_minus_percent(TUNED_FREQUENCY_FRACTION * spread)
        return (
            f"with its couplings tuned to {plus_minus_percent(spread)} and its frequencies to {frequencies}"
        )

    def describe_duration(grade: str) -> str:
        time = findings.state_requirements.faithful_for[grade]
        if time is None:
            return "for the whole run"
        if time > findings.times[0]:
            rounded_time = float(f"{time:.3g}")
            return f"until t = {rounded_time:g}{unit_suffix}"
        return "at no time"

    return (
        f"A typical build {describe_build('stock', STOCK_SPREAD)} is accurate enough "
        f"{describe_duration('stock')}. One {describe_build('trimmed', TRIMMED_SPREAD)} is accurate enough "
        f"{describe_duration('trimmed')}. "
        f"The run lasts until t = {findings.times[-1]:.4g}{unit_suffix}."
    )


def summary_table(findings: AssessmentFindings, time_unit: str) -> list[tuple[str, str]]:
    """Return the figures as rows of a label and a text."""
    return [*_apparatus_rows(findings, time_unit), *_trial_rows(findings), *_critical_part_rows(findings)]


def _apparatus_rows(findings: AssessmentFindings, time_unit: str) -> list[tuple[str, str]]:
    """Return the rows on the obstacles, and on the apparatus and its drive as they are designed."""
    verdict = findings.verdict
    per_time = f"per {time_unit or 'unit of time'}"
    free_modes = "too many oscillators to tell" if findings.free_modes is None else f"{findings.free_modes:,}"
    rows = [
        ("obstacles", describe_obstacle_kinds(findings.obstacles)),
        ("with perfect parts", verdict.name),
        ("growth rate", f"{verdict.growth_rate:.3g} {per_time}"),
        ("oscillators", f"{findings.oscillators:,}"),
        ("parts", describe_part_counts(verdict.parts)),
        ("inverted anchors", f"{verdict.inverted_anchors:,}"),
        ("free modes", free_modes),
    ]
    if findings.stiffness_range is not None:
        weakest, strongest = findings.stiffness_range
        rows.append(("stiffness", f"{weakest:.3g} to {strongest:.3g}, a ratio of {strongest / weakest:.3g}"))

    switching = findings.switching
    if switching is not None and switching.switches:
        rate = switching.switches / findings.duration
        rows.append(("switching", f"{switching.switches:,} switches, {rate:.3g} {per_time} on average"))
        rows.append(("largest kick", f"{switching.largest_kick:.3g} {per_time}"))
    return rows


def _trial_rows(findings: AssessmentFindings) -> list[tuple[str, str]]:
    """Return the rows that say which builds were tried, and how large their errors were."""
    options = findings.options
    conditions = [count_with_noun(len(findings.errors.state_errors), "build")]
    if findings.is_tuned:
        conditions.append(f"couplings, masses and release {plus_minus_percent(options.spread)}")
        conditions.append(f"frequencies {plus_minus_percent(TUNED_FREQUENCY_FRACTION * options.spread)}")
    else:
        conditions.append(f"parts {plus_minus_percent(options.spread)}")
    if options.start_error:
        conditions.append(f"start {plus_minus_percent(options.start_error)}")
    if options.q:
        conditions.append(f"Q = {options.q:g}")
    conditions.append(f"seed {options.seed}")

    return [
        ("trials", ", ".join(conditions)),
        ("unstable builds", f"{findings.fall_fraction:.0%}"),
        ("state error", _describe_percentiles(findings.state_error)),
        ("population error", _describe_percentiles(findings.population_error)),
    ]


def _describe_percentiles(error: dict[str, float]) -> str:
    return f"median {error_text(error['median'])}, 95th percentile {error_text(error['p95'])}"


def _critical_part_rows(findings: AssessmentFindings) -> list[tuple[str, str]]:
    """Return a row for each of the parts whose error matters most. Only the first row has a label."""
    rows: list[tuple[str, str]] = []
    for part, error in findings.most_critical_parts(by_state=True):
        if findings.is_tuned:  # a bench's builder thinks of rods, and not of the equivalent springs
            quantity = "period" if len(part.on) == 1 else "coupling"
            name = f"the {quantity} of rod {' and rod '.join(map(str, part.on))}"
        else:
            name = f"{part} = {part.value:.4g}"
        label = "" if rows else "matters most"
        rows.append((label, f"{name}: its error alone causes a state error of {error_text(error)}"))
    return rows
