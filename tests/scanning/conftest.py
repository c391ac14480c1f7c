import pytest

import qosc_mech


@pytest.fixture
def scene(tmp_path):
    """Load a scene from its text."""

    def load(text):
        path = tmp_path / "scene.toml"
        path.write_text(text, "utf-8")
        return qosc_mech.load(path)

    return load
