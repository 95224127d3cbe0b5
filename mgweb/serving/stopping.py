"""Stop as cleanly on a service manager's request as on Ctrl+C."""

import signal
from types import FrameType


def interrupt_on_terminate() -> None:
    def interrupt(number: int, frame: FrameType | None) -> None:
        # A launcher may pass on a signal that this process has had already; it must not cut the clean-up short.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    signal.signal(signal.SIGTERM, interrupt)
