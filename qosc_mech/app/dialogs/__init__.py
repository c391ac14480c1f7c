"""What opens over the main view."""
