"""The window, its input and its widgets. Private."""

import qosc_mech.render  # noqa: F401  # checks pygame, and silences it, before anything else imports it
