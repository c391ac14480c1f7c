"""The carrier picture gives each level a mass, swinging near a common frequency, joined by springs alone.

`mapping` is the way in. It writes the model as real symmetric matrices, and `levels` chooses the common
frequency (the carrier) for them. A `law` then gives the springs, and converts between the masses' motion and
the quantum amplitudes: `constant` for a constant H, `lossy` for one with loss or gain, `chain` for masses
in a row, and `driven` for a varying H, with the matrices that `frames` integrates. `raising` lifts the
default carrier where a law needs it. `couplings` lists the exact law and its two approximations.
"""
