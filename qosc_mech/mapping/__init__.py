"""The one place where a quantum model meets masses and parts. Private."""
