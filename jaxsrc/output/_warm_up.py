"""Imported by the server that painters are forked from, so that they start with fonts loaded."""

import io

from jaxsrc._processes import collect_rarely

collect_rarely()

from jaxsrc.output import _method_figures, _report, _scardec_figures  # noqa: E402, F401
from jaxsrc.output._drawing import panels, style, write_png  # noqa: E402

with style():
    write_png(panels(2, 2)[0], io.BytesIO())
