"""One thing that stands in the way of a build."""

from typing import NamedTuple

# In a few words each, for a headline.
OBSTACLE_PHRASES = {
    "unstable": "it is unstable",
    "power": "it needs power",
    "kicks": "it must be kicked",
    "launch": "it must be thrown",
    "swing": "its swing does not suit",
    "size": "it is out of size",
    "falls": "builds of it fall over",
    "precision": "tuning is not enough",
    "friction": "friction spoils it",
}


class Obstacle(NamedTuple):
    kind: str
    detail: str  # what is wrong, and then what would remove it
