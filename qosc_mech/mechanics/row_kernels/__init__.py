"""These compiled kernels work on a row of machines that have their parts in the same places.

They take the machines in *batches* of eight, with one machine in each lane of a SIMD vector. `vectors` and
`vector_arrays` let such a vector be written as if it were one number, so each kernel reads as the method for
a single machine. `law` and `varying_law` sum the forces of a batch's parts.

`stepping` moves any machines. If the parts never change, `expansion` and `squaring` move them sooner,
`balance` finds where their forces balance, and `frequencies` finds their normal modes.

Importing any of these modules loads Numba.
"""
