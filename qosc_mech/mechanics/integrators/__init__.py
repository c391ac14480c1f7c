"""This package integrates the linear equation ẍ = Kx + Cẋ + f. Its integrators see only masses and parts.

For constant parts the default is `series`, which gives each connected block of oscillators to the cheapest
of three methods:

- `scaling_squaring` suits small blocks, however stiff.
- `chebyshev` suits large conservative ones. It works on the cache-sized pieces that `tiles` cuts.
- `taylor` suits any other large one.

`verlet` is the simple alternative that a user may choose, and `output_times` holds what these share.

Parts that vary in time are followed by Taylor series. `kernel_numpy` is the plain statement of that method.
`kernel` and `kernel_step` are its compiled twin, written in the vector instructions of `simd`.
"""
