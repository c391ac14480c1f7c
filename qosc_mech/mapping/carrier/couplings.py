"""This module defines how the carrier picture's stiffness K can follow from W = H + Ω, for a carrier Ω."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Coupling:
    """A Coupling is one value of the option `mapping.coupling`. Below, x is the positions and q is Re ψ."""

    # If true, K = −W² and x = √Ω·W^(−1/2)·q. If false, it is the textbook's K = Ω² − 2ΩW and x = q.
    is_squared: bool
    has_derivative_terms: bool  # K includes the terms in Ẇ and Ẅ, which make it exact under a drive
    flaw: str = ""  # what to tell the user when this coupling is only approximate


COUPLINGS = {
    "exact": Coupling(is_squared=True, has_derivative_terms=True),
    "squared": Coupling(
        is_squared=True,
        has_derivative_terms=False,
        flaw="the squared coupling ignores how fast the drive changes",
    ),
    "weak": Coupling(
        is_squared=False,
        has_derivative_terms=False,
        flaw="the weak coupling is right only to first order in H over the carrier",
    ),
}
