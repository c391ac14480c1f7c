"""The apparatus as rigid pendulums under gravity, moved by pymunk."""
