"""This module writes steps 8 and 9 of a build sheet: from swings to populations, and from a film to H.

The rods may stand for the levels of a ket, for a chain, or for the components of a density matrix. The
machine's positions and times are in the model's units. `bench.swing` turns positions into radians, and
`seconds_per_unit` turns times into seconds.
"""

import numpy as np

from qosc_mech.matrices import Array, max_abs
from qosc_mech.mechanics.bench.engine import BenchEngine
from qosc_mech.realize.bench import read_out
from qosc_mech.realize.bench.sheet.pages import Pages, with_true_minus
from qosc_mech.realize.bench.sheet.running import tabulated_times
from qosc_mech.simulation.machine import Machine

_INTERPOLATION_ERROR = 0.01  # what reading a swing between two turning points adds to a population's error
_FILMING = (
    "For the exact read-out, film it. Take each rod's angle θ from where it hangs, in radians and positive "
    "with the bob to the right, and its rate ω in radians a second."
)


def add_read_out_step(pages: Pages, machine: Machine, bench: BenchEngine) -> None:
    """Add step 8: the populations by eye where the swings give them, and exactly if there is no drive."""
    mapping = machine.setup.mapping
    pages.add_heading("8. From swings to populations", room_below=60)
    if not mapping.is_conservative or not mapping.picture.reads_a_ket:
        _add_fading_factor(pages, machine, bench)
    if not mapping.picture.reads_a_ket:
        _add_density_read_out(pages, machine, bench)
        return

    if machine.setup.picture_or_chain == "chain":
        pages.add_paragraph(
            "The rods are not the levels. Only rod 0 can be read by eye: divide each bob's swing by its "
            "depth, and square that. Rod 0's share of the sum is about the probability that the system is "
            "still in its starting state. A level's population depends on how all the rods are in step, so "
            "it takes a film and the tables below."
        )
    elif read_out.can_be_read_by_eye(machine):
        _add_levels_by_eye(pages, machine, bench)
    else:
        pages.add_paragraph(
            "This model is complex, so two rods share each level, and a swing is not a population. If the "
            "swings are those of step 7, then so are the populations."
        )
    has_servos = bench.passive_stiffness is not None
    if not has_servos:
        _add_exact_ket_read_out(pages, machine, bench)


def add_filming_step(pages: Pages, bench: BenchEngine) -> None:
    """Add step 9, the last, which says how to film the bench and fit the film."""
    pages.add_heading("9. Film it, and fit the film", room_below=40)
    text = (
        "Stand a phone on something firm, facing the bench squarely, with every bob in view and in bright "
        "light. Film at the normal speed. Pull one bob aside as far as in step 4, let go, and take your hand "
        "away. Film for at least as long as the run, or until the swing has died. Do the same for each rod."
    )
    command = "qosc-mech fit film1.mp4 film2.mp4"
    outcome = "It finds the bobs in the films, and prints the H that your bench really plays."
    if bench.passive_stiffness is None:
        text += " With the scene of this bench saved as rig.toml, give all the films to fit:"
        command += " --scene rig.toml"
        outcome += " It also says which parts to move, and how far. Move them, and film again."
    else:
        text += " Keep the servos off, since fit finds a constant H: the one that the rods and springs play."

    pivots = [rod.pivot for rod in bench.dimensions.rods]
    if pivots != sorted(pivots):  # a film's columns run from left to right
        command += " --columns " + ",".join(f"x{sorted(pivots).index(pivot) + 1}" for pivot in pivots)
    pages.add_paragraph(text)
    pages.add_paragraph(command, bullet="$")
    pages.add_paragraph(outcome)


def _add_fading_factor(pages: Pages, machine: Machine, bench: BenchEngine) -> None:
    """Add the factor F(t) that divides out the friction which all the rods share, and no more."""
    seconds_per_unit = bench.dimensions.seconds_per_unit
    decay = read_out.uniform_decay(machine)
    if not decay:
        pages.add_paragraph(
            "All the fading that you see is the model's own, since the pivots' friction is part of what each "
            "damper was set to give. So nothing is divided out: the factor F below is 1 throughout."
        )
        return

    if machine.setup.mapping.is_conservative:
        cause = "The pivots' friction fades all the swings alike."
    else:
        cause = (
            "The decay is what this model is to show, so the swings are not scaled back to their first size. "
            "But no pivot is free of friction, and no rod can gain. The dampers are therefore set so that "
            "all the swings fade by one known factor more than the model's do."
        )
    pages.add_paragraph(
        f"{cause} Only that is divided out, by the factor F = exp({decay / seconds_per_unit:.3g}·t), with t "
        "in seconds from the release."
    )
    if machine.setup.mapping.is_conservative:
        pages.add_paragraph(
            "That is for the pivots of step 7. On your own, F doubles in every N swings, with the count N of "
            "step 2."
        )
    times = tabulated_times(machine)
    header = ["Time, s", *(f"{time * seconds_per_unit:.1f}" for time in times)]
    pages.add_table(header, [["F", *(f"{factor:.2f}" for factor in np.exp(decay * times))]])


def _error_by_eye(machine: Machine) -> float:
    return read_out.error_by_eye(machine.as_springs()) + _INTERPOLATION_ERROR


def _millimetres_per_unit(bench: BenchEngine) -> Array:
    """Return how far each bob moves for one unit of position."""
    return 1e3 * bench.swing * bench.bodies.bob_depths


def _add_levels_by_eye(pages: Pages, machine: Machine, bench: BenchEngine) -> None:
    """Add the weights that turn the bobs' squared swings into the populations of their levels.

    Servos change the frequencies, and so the weights, over time.
    """
    accuracy = (
        f"That is the population of its level, to within {_error_by_eye(machine):.2f} even on a perfect rig."
    )
    if bench.passive_stiffness is None:  # there are no servos
        times = np.zeros(1)
        titles = ["Weight"]
    else:
        times = tabulated_times(machine)
        titles = [f"Weight at {time * bench.dimensions.seconds_per_unit:.1f} s" for time in times]
    weights = read_out.population_weights(machine, times) / _millimetres_per_unit(bench) ** 2

    if machine.setup.mapping.is_conservative:
        pages.add_paragraph(
            "Square each bob's swing in mm, multiply by its weight, and divide by the sum over all the "
            f"rods. {accuracy} Dividing by the sum takes out the friction."
        )
        _add_coefficients(pages, "", titles, weights / weights[:, :1], decimals=2)
    else:
        pages.add_paragraph(
            f"Multiply each bob's swing in mm by F, divide by its full swing, and square that. {accuracy} Do "
            "not divide by the sum over the rods."
        )
        _add_coefficients(pages, "", ["Full swing, mm"], weights**-0.5, decimals=1)


def _add_exact_ket_read_out(pages: Pages, machine: Machine, bench: BenchEngine) -> None:
    """Add the two tables of coefficients, levels × rods, that turn the angles and rates into amplitudes."""
    model = machine.setup.model
    if machine.setup.mapping.is_conservative:
        population = "the squared size of that, over the sum for all levels"
    else:
        population = "the squared size of that, times F²"
    pages.add_paragraph(
        f"{_FILMING} A level's amplitude is the sum over the rods of a·θ + i·b·ω. Its population is "
        f"{population}."
    )
    names = [f"Level {model.level_name(level)[:10]}" for level in range(model.size)]
    _add_angle_and_rate_tables(pages, bench, names, *read_out.read_out_matrices(machine))


def _add_density_read_out(pages: Pages, machine: Machine, bench: BenchEngine) -> None:
    """Add the rules, by eye and from a film, for the populations of a density matrix and a spin's x and y."""
    rule = read_out.density_read_out(machine)
    pages.add_paragraph(
        "Each swing is how far one component of ρ is from its steady value, so nothing is squared. A swing "
        "starts with the sign of step 6, which changes each time the swing dies away and grows again. If it "
        "starts small, take its first sign from step 7; the read-out from a film needs no such help. "
        "For each line of the table, multiply every bob's signed swing in mm by its weight, add them up, "
        "multiply by F, and add the steady value. That gives a population to within "
        f"{_error_by_eye(machine):.2f} even on a perfect rig."
    )
    weights = rule.by_swing / _millimetres_per_unit(bench)
    rows = []
    for name, steady, row in zip(rule.names, rule.steady, weights, strict=True):
        rows.append([name, _format_coefficient(steady, 3), *(_format_coefficient(value, 4) for value in row)])
    pages.add_table(["Weight", "Steady", *_rod_titles(weights.shape[1])], rows)

    radians_per_second = (machine.setup.mapping.carrier or 0.0) / bench.dimensions.seconds_per_unit
    pages.add_paragraph(
        f"{_FILMING} For each line, let u + i·w be the sum over the rods of a·θ + i·b·ω. Its value is then "
        f"the steady one plus F·(u·cos φ − w·sin φ), where φ = {radians_per_second:.5g}·t radians."
    )
    _add_angle_and_rate_tables(pages, bench, rule.names, rule.by_position, rule.by_velocity)


def _add_angle_and_rate_tables(
    pages: Pages, bench: BenchEngine, names: list[str], by_position: Array, by_velocity: Array
) -> None:
    """Add the tables a and b of a·θ + i·b·ω, given the coefficients of positions and velocities."""
    by_rate = by_velocity * bench.dimensions.seconds_per_unit / bench.swing
    _add_coefficients(pages, "a", names, by_position / bench.swing, decimals=2)
    _add_coefficients(pages, "b, in s", names, by_rate / 1j, decimals=3)


def _add_coefficients(pages: Pages, title: str, names: list[str], matrix: Array, decimals: int) -> None:
    """Add a table with a row for each name and a column for each rod. It is complex only if it must be."""
    if max_abs(matrix.imag.round(decimals)) == 0:
        matrix = matrix.real
    rows = [
        [name, *(_format_coefficient(value, decimals) for value in row)]
        for name, row in zip(names, matrix, strict=True)
    ]
    pages.add_table([title, *_rod_titles(matrix.shape[1])], rows)


def _format_coefficient(value: complex, decimals: int) -> str:
    """Format a real or complex number to so many decimals."""
    rounded = np.round(value, decimals) + 0.0  # adding 0.0 turns −0 into 0
    return with_true_minus(f"{rounded:.{decimals}f}").replace("j", "i")


def _rod_titles(count: int) -> list[str]:
    return [f"Rod {index}" for index in range(count)]
