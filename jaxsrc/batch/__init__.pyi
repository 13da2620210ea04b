from ._cluster import run_on_cluster as run_on_cluster
from ._local import run_locally as run_locally
from ._map import make_map as make_map
from ._map import require_layout as require_layout
from ._task import DONE as DONE
from ._task import SKIPPED as SKIPPED
from ._task import Task as Task
