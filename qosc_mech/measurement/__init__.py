"""The way back: from the measured motion of a rig to the Hamiltonian that it plays."""
