from ._modes import station_seismograms as station_seismograms
from ._scenario import GLOBAL_STATIONS as GLOBAL_STATIONS
from ._scenario import Flaws as Flaws
from ._scenario import Rupture as Rupture
from ._scenario import record as record
from ._sources import read_stations as read_stations
from ._sources import station_motions as station_motions
