from ._invert import invert as invert
from ._problem import Problem as Problem
from ._problem import Settings as Settings
from ._problem import prepare as prepare
