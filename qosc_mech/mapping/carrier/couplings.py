"""How the stiffness follows from W = H + Ω, and where the masses then stand."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Coupling:
    squares: bool  # K = −W² and x = √Ω·W^(−1/2)·q, and not the textbook's K = Ω² − 2ΩW and x = q
    follows_changes: bool  # with the terms in Ẇ and Ẅ
    flaw: str = ""


COUPLINGS = {
    "exact": Coupling(squares=True, follows_changes=True),
    "squared": Coupling(True, False, "the squared coupling ignores how fast the drive changes"),
    "weak": Coupling(False, False, "the weak coupling is right only to first order in H over the carrier"),
}
