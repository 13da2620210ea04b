from ._invert import invert as invert
from ._objective import Fit as Fit
from ._prepare import Settings as Settings
from ._prepare import prepare as prepare
from ._problem import Problem as Problem
