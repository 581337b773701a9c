"""The command without a process of its own, where many are run and start-up would dominate."""

import contextlib
import io

from bench.cli.main import app
from bench.cli.options import Invocation
from bench.cli.signals import Signals


def printed_by(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        code = app(list(map(str, arguments)), obj=Invocation(Signals()), standalone_mode=False)
    assert not code, (arguments, output.getvalue())
    return output.getvalue()
