from ._state import STATE_FILE as STATE_FILE
from ._watcher import Watcher as Watcher
from ._watcher import sleep as sleep
