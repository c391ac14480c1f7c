"""An assessment in plain words, and then in figures."""

from qosc_mech.realize.assess.assessment import AssessmentFindings
from qosc_mech.realize.assess.requirements import LOOSEST_SPREAD, STOCK_SPREAD, TRIMMED_SPREAD
from qosc_mech.realize.trials.runner import RUNAWAY_ERROR, TUNED_FREQUENCY_FRACTION
from qosc_mech.realize.verdict.obstacle import OBSTACLE_PHRASES, Obstacle
from qosc_mech.realize.verdict.stability import count_with_noun, describe_part_counts


def plus_minus_percent(fraction: float) -> str:
    return f"±{100 * fraction:.2g}%" if fraction < 1 else "±100%"


def error_text(error: float) -> str:
    return f"{error:.3g}" if error < RUNAWAY_ERROR else "without bound"


def headline(obstacles: list[Obstacle], is_driven: bool = False) -> str:
    reasons = list(dict.fromkeys(OBSTACLE_PHRASES[obstacle.kind] for obstacle in obstacles))
    if not reasons:
        return f"Yes, {'' if is_driven else 'from passive parts, '}tuned by hand and let go from rest."
    return f"Not as it stands: {', '.join(reasons[:-1])}{' and ' * (len(reasons) > 1)}{reasons[-1]}."


def _until(time: float | None, first: float, unit: str) -> str:
    if time is None:
        return "for the whole run"
    return f"until t = {float(f'{time:.3g}'):g}{unit}" if time > first else "not even at the start"


def summary_paragraphs(findings: AssessmentFindings, time_unit: str) -> list[str]:
    """The headline, each obstacle after a dash, and what the parts must be."""
    needs = findings.state_requirements
    target = findings.options.target
    unit = f" {time_unit}".rstrip()
    within = f"To keep the state within {target:g} in 95 builds of 100"
    if needs.part_tolerance is None:
        parts = f"No part is good enough to keep the state within {target:g} for the whole run."
    elif needs.part_tolerance >= LOOSEST_SPREAD:
        parts = f"{within}, parts as poor as {plus_minus_percent(LOOSEST_SPREAD)} will do."
    elif findings.is_tuned:
        couplings, frequencies = (
            plus_minus_percent(share * needs.part_tolerance) for share in (1, TUNED_FREQUENCY_FRACTION)
        )
        parts = f"{within}, tune the couplings to {couplings} and the frequencies to {frequencies}."
    else:
        parts = (
            f"{within}, parts that are not tuned must be good to {plus_minus_percent(needs.part_tolerance)}."
        )
    if needs.q is not None and needs.part_tolerance is not None:
        friction = f"a Q of {float(f'{needs.q:.2g}'):,.12g} or more" if needs.q > 1 else "no particular Q"
        parts += f" Friction alone calls for {friction}, since the read-out is divided by its total."
    stock, trimmed = (_until(time, findings.times[0], unit) for time in needs.faithful_for.values())
    rough = f"from stock parts ({plus_minus_percent(STOCK_SPREAD)})"
    fine = f"from trimmed parts ({plus_minus_percent(TRIMMED_SPREAD)})"
    if findings.is_tuned:
        rough, fine = (
            f"with its couplings {plus_minus_percent(spread)} and its frequencies {plus_minus_percent(TUNED_FREQUENCY_FRACTION * spread)}"
            for spread in (STOCK_SPREAD, TRIMMED_SPREAD)
        )
    return [
        f"{headline(findings.obstacles, bool(findings.verdict.drive_needs))} {findings.verdict.drive_needs}".strip(),
        *(f"- {obstacle.detail}" for obstacle in findings.obstacles),
        parts,
        f"A typical build {rough} is faithful {stock}, and one {fine} {trimmed}. "
        f"The run lasts until t = {findings.times[-1]:.4g}{unit}.",
    ]


def summary_table(findings: AssessmentFindings, time_unit: str) -> list[tuple[str, str]]:
    verdict = findings.verdict
    study = findings.options
    per_time = f" per {time_unit or 'unit of time'}"
    free_modes = "too many oscillators to tell" if findings.free_modes is None else f"{findings.free_modes:,}"
    rows = [
        ("obstacles", ", ".join(dict.fromkeys(obstacle.kind for obstacle in findings.obstacles)) or "none"),
        ("perfect parts are", verdict.name),
        ("growth rate", f"{verdict.growth_rate:.3g}{per_time}"),
        ("oscillators", f"{findings.oscillators:,}"),
        ("parts", describe_part_counts(verdict.parts)),
        ("inverted anchors", f"{verdict.inverted_anchors:,}"),
        ("free modes", free_modes),
    ]
    if findings.stiffness_range is not None:
        weakest, strongest = findings.stiffness_range
        rows.append(("stiffness", f"{weakest:.3g} to {strongest:.3g}, a ratio of {strongest / weakest:.3g}"))
    if (switching := findings.switching) is not None and switching.switches:
        rate = switching.switches / findings.duration
        rows.append(("switching", f"{switching.switches:,} switches, {rate:.3g}{per_time} on average"))
        rows.append(("largest kick", f"{switching.largest_kick:.3g}{per_time}"))
    flaws = [f"parts {plus_minus_percent(study.spread)}"]
    if findings.is_tuned:
        flaws = [
            f"couplings, masses and release {plus_minus_percent(study.spread)}",
            f"frequencies {plus_minus_percent(TUNED_FREQUENCY_FRACTION * study.spread)}",
        ]
    flaws += [f"start {plus_minus_percent(study.start_error)}"] * bool(study.start_error)
    flaws += [f"Q = {study.q or 0:g}"] * bool(study.q)
    rows.append(
        (
            "trials",
            f"{count_with_noun(len(findings.errors.state_errors), 'build')}, {', '.join(flaws)}, seed {study.seed}",
        )
    )
    rows.append(("builds that fall", f"{findings.fall_fraction:.0%}"))
    for name, error in ("state error", findings.state_error), ("population error", findings.population_error):
        rows.append((name, "median {}, 95th percentile {}".format(*map(error_text, error.values()))))
    for rank, (part, error_alone) in enumerate(findings.most_critical_parts(by_state=True)):
        name = f"{part} = {part.value:.4g}"
        if findings.is_tuned:
            rods = " and rod ".join(map(str, part.on))
            name = f"the {'period' if len(part.on) == 1 else 'coupling'} of rod {rods}"
        rows.append(
            (
                "matters most" * (not rank),
                f"{name}: alone it causes {error_text(error_alone)}",
            )
        )
    return rows
