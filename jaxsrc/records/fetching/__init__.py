"""Filling a folder from FDSN web services (private).

- A sensor has no data (HTTP 204): Tries the site's other sensors, then up to two sites within 20°.
- A busy service, a dropped connection or a stream that is cut short. Tries five times, and waits as
  long as `Retry-After` asks, up to five minutes. Gives up after four requests in a row have failed.
- HTTP 400, 403 or 404: Shows the server's reason. 404 means a wrong `--provider`.
- You run it again: Asks only for what short records lack, extends them to a longer `--hours`, and
  takes an origin revised by up to 30 s and 0.75°.

It makes at most two connections and five requests a second.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
