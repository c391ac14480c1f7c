"""The rows of a bench's parts list, in SI units."""

from qosc_mech.errors import warn
from qosc_mech.matrices import max_abs
from qosc_mech.mechanics.bench import dimensions as sizes
from qosc_mech.realize.bench.servos import servos_of
from qosc_mech.realize.parts.parts_list import PartsListRow, PhysicalScale, finely_sampled_run, scale_rows
from qosc_mech.simulation.bench import bench_of
from qosc_mech.simulation.machine import Machine

_CONVENTIONS = (
    "pivot_m runs left to right, seen from the front. A depth is along the rod from its pivot, and "
    "negative above it.",
    "A positive angle moves the bob to the right. Start angles are from the rest angle, with no "
    "starting rate.",
    "Springs only pull. Each hangs between two equal cords, cord_m in all, on pegs offset_m in front of "
    "the rods, so it passes other rods freely.",
    "The rods hang from axles 0.06 m long on a stiff bar behind them. A rod marked mirrored stands for minus "
    "its level's amplitude, which the start angles allow for.",
)


def bench_parts_rows(machine: Machine, scale: PhysicalScale) -> list[PartsListRow]:
    if scale != PhysicalScale():
        warn(
            "a bench's scene holds its dimensions, so the mass, the frequency and the amplitude "
            "change nothing"
        )
    bench = bench_of(machine)
    apparatus = machine.apparatus
    dimensions = bench.dimensions
    bodies = bench.bodies
    swung = bench.swing * finely_sampled_run(machine)[0].x
    rows = scale_rows(machine, dimensions.seconds_per_unit, "swing", bench.swing, "rad")
    rows += [
        {"part": "gravity", "value": sizes.GRAVITY, "unit": "m/s²"},
        *({"part": "note", "label": note} for note in _CONVENTIONS),
    ]
    viscous, dry = bodies.friction_torques(dimensions.q, dimensions.dry)
    for index, (rod, label) in enumerate(zip(dimensions.rods, apparatus.labels, strict=True)):
        rows += [
            {
                "part": "rod",
                "on_a": index,
                "label": label.removeprefix("−") + ", mirrored" * label.startswith("−"),
                "value": rod.mass,
                "unit": "kg",
                "pivot_m": rod.pivot,
                "length_m": rod.above + rod.below,
                "diameter_m": 2 * sizes.ROD_RADIUS,
                "above_pivot_m": rod.above,
                "rest_angle_rad": float(bodies.rest_angles[index]),
                "start_angle_rad": float(apparatus.x0[index]) * bench.swing,
                "peak_angle_rad": max_abs(swung[:, index]),
                "viscous_friction_N_m_s": float(viscous[index]),
                "dry_friction_N_m": float(dry[index]),
            },
            {
                "part": "bob",
                "on_a": index,
                "label": "a steel cylinder on the rod, its depth that of its centre",
                "value": rod.bob_mass,
                "unit": "kg",
                "length_m": sizes.bob_height(rod.bob_mass),
                "diameter_m": 2 * sizes.BOB_RADIUS,
                "depth_a_m": rod.bob_depth,
            },
        ]
    at_rest = bodies.spring_stretches(bodies.rest_angles)
    stretches = bodies.spring_stretches(bodies.rest_angles + swung)
    for number, spring in enumerate(dimensions.springs):
        stock = spring.stock
        passed = dimensions.rods_passed_by(spring)
        shape = "one of a crossed pair, which is a lever" if spring.is_crossed else "straight"
        rows.append(
            {
                "part": "spring",
                "on_a": spring.on[0],
                "on_b": spring.on[1],
                "label": f"spring {number}, {stock.name}: {shape}",
                "value": stock.rate,
                "unit": "N/m",
                "depth_a_m": spring.depths[0],
                "depth_b_m": spring.depths[1],
                "free_length_m": stock.free_length,
                "cord_m": spring.cord,
                "stretch_at_rest_m": float(at_rest[number]),
                "least_stretch_m": float(stretches[:, number].min()),
                "most_stretch_m": float(stretches[:, number].max()),
                "offset_m": spring.offset,
                "passes_rods": " ".join(map(str, passed)),
                "mass_kg": stock.mass,
            }
        )
        clamp = {
            "part": "clamp",
            "label": f"with a peg, for spring {number}",
            "value": sizes.CLAMP_MASS,
            "unit": "kg",
        }
        ends = zip(spring.on, spring.depths, strict=True)
        rows += [clamp | {"on_a": end, "depth_a_m": depth, "offset_m": spring.offset} for end, depth in ends]
    times, servos = servos_of(machine)
    for servo in servos:
        place = dict(zip(("on_a", "on_b"), servo.on, strict=False)) | {"unit": "N·m/rad"}
        sensed = "its angle from rest" if len(servo.on) == 1 else "the difference of their angles from rest"
        span = {"lowest": float(servo.stiffness.min()), "highest": float(servo.stiffness.max())}
        rows.append(
            {
                "part": "servo",
                "label": f"needs power: a torque against {sensed}",
                "value": float(servo.stiffness[0]),
            }
            | place
            | span
        )
        history = zip(times.tolist(), servo.stiffness.tolist(), strict=True)
        rows += [
            {"part": "programme", "label": "servo", "value": value, "time_s": time} | place
            for time, value in history
        ]
    return [{key: float(f"{v:.7g}") if isinstance(v, float) else v for key, v in row.items()} for row in rows]
