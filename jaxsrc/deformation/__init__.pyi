from ._displacement import displacement_of as displacement_of
from ._sources import slip_source as slip_source
