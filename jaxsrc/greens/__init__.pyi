from ._modes import Modes as Modes
from ._modes import mode_seismograms as mode_seismograms
from ._modes import normal_modes as normal_modes
from ._rays import RayPaths as RayPaths
from ._rays import Structure as Structure
from ._rays import ray_paths as ray_paths
from ._rays import ray_spectra as ray_spectra
