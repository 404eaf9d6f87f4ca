"""Where the commands start. Nothing slow is imported before Ctrl-C is looked after."""

import os
import signal
import sys
from importlib import import_module


def _start(command: str) -> None:
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        # A job in the background ignores Ctrl-C, and goes on doing so.
        import_module(command).main()
        return
    # While the command loads and once it has ended there is nothing to save or clear up.
    signal.signal(signal.SIGINT, _leave)
    module = import_module(command)
    try:
        signal.signal(signal.SIGINT, import_module("s4cast.cli.console").on_ctrl_c)
        module.main()
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        signal.signal(signal.SIGINT, _leave)


def _leave(*_: object) -> None:
    os._exit(130)


def main() -> None:
    _start("s4cast.cli.main")


def figures() -> None:
    _start("s4cast.cli.figures")


if __name__ == "__main__":
    main()
