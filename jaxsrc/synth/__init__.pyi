from ._modes import station_seismograms as station_seismograms
from ._scenario import DEMO as DEMO
from ._scenario import demo_records as demo_records
from ._sources import read_stations as read_stations
from ._sources import station_motions as station_motions
