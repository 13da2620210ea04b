from ._csv import write_csv as write_csv
from ._formats import write_event_folder as write_event_folder
from ._formats import write_exchange_files as write_exchange_files
from ._formats import write_miniseed as write_miniseed
from ._quakeml import event_catalog as event_catalog
from ._quakeml import quakeml_catalog as quakeml_catalog
from ._quakeml import region_of as region_of
from ._quakeml import write_quakeml as write_quakeml
