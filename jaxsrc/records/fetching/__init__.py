"""Filling a folder from FDSN web services (private).

- If a sensor has no data (HTTP 204), the site's other sensors are tried, and then up to two sites
  within 20°.
- After a busy service, a dropped connection or a stream that is cut short, a request is tried five
  times. It waits as long as `Retry-After` asks, up to five minutes. The run gives up after four
  requests in a row have failed.
- HTTP 400, 403 and 404 show the server's reason. The last means a wrong `--provider`.
- A second run asks only for what short records lack, extends them to a longer `--hours`, and takes
  an origin revised by up to 30 s and 0.75°.

It makes at most two connections and five requests a second.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
