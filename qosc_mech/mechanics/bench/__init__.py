"""A rig that can be built: rods hung from a bar, with sliding bobs, and stretched springs between them."""
