from ._atomic import atomic as atomic
from ._atomic import clear_leftovers as clear_leftovers
from ._atomic import scratch_folder as scratch_folder
from ._cache import cache_folder as cache_folder
from ._cache import cached_arrays as cached_arrays
from ._folder import OutputFolder as OutputFolder
from ._folder import claim as claim
from ._list import result_files as result_files
