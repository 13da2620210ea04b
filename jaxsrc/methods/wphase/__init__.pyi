from ._invert import invert as invert
from ._invert import outcome as outcome
from ._prepare import Problem as Problem
from ._prepare import Settings as Settings
from ._prepare import prepare as prepare
from ._prepare import prepared_from as prepared_from
from ._prepare import reach as reach
from ._prepare import screen as screen
