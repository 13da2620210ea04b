from ._invert import invert as invert
from ._prepare import Settings as Settings
from ._prepare import prepare as prepare
from ._prepare import screen as screen
from ._problem import Problem as Problem
