from ._inversion import METHODS as METHODS
from ._inversion import Method as Method
from ._inversion import load as load
from ._inversion import paths_in as paths_in
from ._inversion import screen as screen
from ._inversion import solve_folder as solve_folder
from ._inversion import stated_event as stated_event
from ._inversion import with_magnitude as with_magnitude
