from ._watcher import sleep as sleep
from ._watcher import watching as watching
