"""An assessment in plain words, and then in figures."""

from qosc_mech.realize.assessment import LOOSEST, STOCK, TRIMMED, Findings
from qosc_mech.realize.trials import LOST
from qosc_mech.realize.verdict import counted, listed_parts

_ANSWERS = {
    "passive": "Yes, from passive parts.",
    "active": "Yes, with powered parts.",
    "unstable": "Not as it stands.",
}


def percent(fraction: float) -> str:
    return f"±{100 * fraction:.2g}%" if fraction < 1 else "±100%"


def error_text(error: float) -> str:
    return f"{error:.3g}" if error < LOST else "without bound"


def in_words(findings: Findings, time_unit: str) -> list[str]:
    verdict, target, unit = findings.verdict, findings.study.target, f" {time_unit}".rstrip()
    within = f"To keep every population within {target:g} in 95 builds of 100"
    if findings.part_tolerance is None:
        needs = f"No part is good enough to keep every population within {target:g} for the whole run."
    elif findings.part_tolerance >= LOOSEST:
        needs = f"{within}, parts as poor as {percent(LOOSEST)} will do."
    else:
        needs = f"{within}, the parts must be good to {percent(findings.part_tolerance)}."
    if findings.q_needed is not None and findings.part_tolerance is not None:
        friction = (
            f"a Q of {float(f'{findings.q_needed:.2g}'):,.12g} or more"
            if findings.q_needed > 1
            else "no particular Q"
        )
        needs += f" Friction alone calls for {friction}."
    stock, trimmed = (
        "for the whole run" if time is None else f"until t = {float(f'{time:.3g}'):g}{unit}"
        for time in findings.faithful_for.values()
    )
    return [
        f"{_ANSWERS[verdict.name]} {verdict.reason}",
        needs,
        f"A typical build from stock parts ({percent(STOCK)}) stays faithful "
        f"{stock}, and one from trimmed parts "
        f"({percent(TRIMMED)}) {trimmed}. The run lasts until t = {findings.times[-1]:.4g}{unit}.",
    ]


def in_figures(findings: Findings, time_unit: str) -> list[tuple[str, str]]:
    verdict, study, per_time = findings.verdict, findings.study, f" per {time_unit or 'unit of time'}"
    rows = [
        ("verdict", verdict.name),
        ("growth rate", f"{verdict.growth_rate:.3g}{per_time}"),
        ("oscillators", f"{findings.oscillators:,}"),
        ("parts", listed_parts(verdict.parts)),
        ("inverted anchors", f"{verdict.inverted_anchors:,}"),
        (
            "free modes",
            "too many oscillators to tell" if findings.free_modes is None else f"{findings.free_modes:,}",
        ),
    ]
    if findings.stiffness_range is not None:
        weakest, strongest = findings.stiffness_range
        rows.append(("stiffness", f"{weakest:.3g} to {strongest:.3g}, a ratio of {strongest / weakest:.3g}"))
    if (switching := findings.switching) is not None:
        rate = switching.switches / findings.times[-1]
        rows.append(("switching", f"{switching.switches:,} switches, {rate:.3g}{per_time} on average"))
        rows.append(("largest kick", f"{switching.largest_kick:.3g}{per_time}"))
    flaws = [f"parts {percent(study.spread)}"]
    flaws += [f"start {percent(study.start_error)}"] * bool(study.start_error) + [
        f"Q = {study.q or 0:g}"
    ] * bool(study.q)
    rows.append(
        ("trials", f"{counted(len(findings.errors), 'build')}, {', '.join(flaws)}, seed {study.seed}")
    )
    median, p95 = map(error_text, findings.error.values())
    rows.append(("population error", f"median {median}, 95th percentile {p95}"))
    for rank, (part, error) in enumerate(findings.critical_parts):
        rows.append(
            ("matters most" * (not rank), f"{part} = {part.value:.4g}: alone it causes {error_text(error)}")
        )
    return rows
