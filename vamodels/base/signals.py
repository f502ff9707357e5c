"""Handling signals for the length of a block."""

import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def handling(signals: Iterable[signal.Signals], handler: Any) -> Iterator[None]:
    """Handle some signals for the length of a block. Only the main thread receives any."""
    main = threading.current_thread() is threading.main_thread()
    earlier = {number: signal.signal(number, handler) for number in signals if main}
    try:
        yield
    finally:
        for number, previous in earlier.items():
            signal.signal(number, previous)
