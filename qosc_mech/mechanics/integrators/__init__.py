"""The integrators. They see masses and parts, and nothing else."""
