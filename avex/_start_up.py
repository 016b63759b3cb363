"""Loads the libraries, which take long enough for a Ctrl-C to land here before the command can handle it."""

import os
import sys

try:
    import attrs  # noqa: F401
    import scipy.sparse.linalg  # noqa: F401
except KeyboardInterrupt:
    # With `python -m`, the module's name stands just before its arguments.
    _program = sys.orig_argv[-len(sys.argv)].removeprefix("-m") if sys.argv[0] == "-m" else sys.argv[0]
    if os.path.basename(_program).removesuffix(".exe") == "avex":
        sys.exit("avex: interrupted")
    raise
