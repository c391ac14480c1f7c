"""A bench's dimensions in a scene, where they are in millimetres and grams."""

from typing import Any

from qosc_mech.errors import QoscError, shorten
from qosc_mech.mechanics.bench.dimensions import (
    DEFAULT_DRY_FRICTION_ANGLE,
    DEFAULT_QUALITY_FACTOR,
    BenchDimensions,
    BenchRod,
    BenchSpring,
    StockSpring,
)
from qosc_mech.scene import schema
from qosc_mech.scene.numbers import NumberReader

BENCH_KEYS = ("seconds", "q", "dry", "rods", "springs")
_LARGEST = 1e5  # mm or g


def read_dimensions(table: schema.ApparatusTable, numbers: NumberReader) -> BenchDimensions | None:
    if not table.rods:
        if given := [key for key in BENCH_KEYS if getattr(table, key) not in (None, [])]:
            raise QoscError(
                f"apparatus.{given[0]}: needs apparatus.rods; `design --aim bench` writes them all"
            )
        return None

    def thousandths(value: Any, key: str, least: float = -_LARGEST) -> float:
        number = numbers.real(value, f"apparatus.{key}")
        if not least <= number <= _LARGEST:
            raise QoscError(f"apparatus.{key}: found {number:g}; use {least:g} to {_LARGEST:g}")
        return number / 1e3

    rods = []
    for index, rod in enumerate(table.rods):
        least = {"pivot": -_LARGEST, "above": 0, "below": 1, "mass": 0, "bob_mass": 1, "bob_depth": 1}
        rods.append(
            BenchRod(
                *(
                    thousandths(getattr(rod, key), f"rods[{index}].{key}", least[key])
                    for key in BenchRod._fields
                )
            )
        )
    if len({rod.pivot for rod in rods}) < len(rods):
        raise QoscError("apparatus.rods: two have the same pivot; each needs its own place on the bar")
    springs = []
    for index, spring in enumerate(table.springs):
        key = f"springs[{index}]"
        on = spring.on
        if (
            len(set(on)) != 2
            or len(on) != 2
            or not all(0 <= end < len(rods) for end in on)
            or len(spring.depths) != 2
        ):
            raise QoscError(
                f"apparatus.{key}: found on = {shorten(on)} and {len(spring.depths)} depths; "
                f"give two different rods, 0 to {len(rods) - 1}, and a depth on each"
            )
        (left, first), (right, second) = sorted(
            zip(on, spring.depths, strict=True), key=lambda end: rods[end[0]].pivot
        )
        depths = thousandths(first, f"{key}.depths"), thousandths(second, f"{key}.depths")
        cord, offset, *sold = (
            thousandths(getattr(spring, name), f"{key}.{name}", 0)
            for name in ("cord", "offset", "free_length", "longest", "mass")
        )
        rate = 1e3 * thousandths(spring.rate, f"{key}.rate", 0)
        springs.append(
            BenchSpring(
                (left, right),
                depths,
                cord,
                offset,
                StockSpring(spring.name or f"{rate:g} N/m", rate, sold[0], sold[1], sold[2]),
            )
        )
    seconds = numbers.positive_if_given(table.seconds, "apparatus.seconds")
    if seconds is None:
        raise QoscError(
            "apparatus.seconds: is missing; a bench needs the seconds in one unit of the scene's time"
        )
    q = numbers.real(
        DEFAULT_QUALITY_FACTOR if table.q is None else table.q, "apparatus.q", may_be_infinite=True
    )
    if q < 1:
        raise QoscError(f"apparatus.q: found {q:g}; use 1 or more, or inf for no viscous friction")
    dry = 1e3 * thousandths(DEFAULT_DRY_FRICTION_ANGLE if table.dry is None else table.dry, "dry", 0)
    return BenchDimensions(tuple(rods), tuple(springs), seconds, q, dry)


def dimensions_as_table(dimensions: BenchDimensions) -> dict[str, Any]:
    """The keys of [apparatus]."""

    def thousand(value: float) -> float:
        return round(1e3 * float(value), 3) + 0.0

    return {
        "seconds": dimensions.seconds_per_unit,
        "q": dimensions.q,
        "dry": dimensions.dry,
        "rods": [{key: thousand(value) for key, value in rod._asdict().items()} for rod in dimensions.rods],
        "springs": [
            {
                "on": list(spring.on),
                "depths": [thousand(depth) for depth in spring.depths],
                **{key: thousand(getattr(spring, key)) for key in ("cord", "offset")},
                "name": spring.stock.name,
                "rate": spring.stock.rate,
                **{key: thousand(getattr(spring.stock, key)) for key in ("free_length", "longest", "mass")},
            }
            for spring in dimensions.springs
        ],
    }
