"""What Ctrl-C and SIGTERM do to a running mission."""

import asyncio
import signal
from collections.abc import Awaitable, Callable
from typing import TypeVar

from protocol.errors import Interrupted

Result = TypeVar("Result")

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


async def interruptible(work: Awaitable[Result], on_ctrl_c: Callable[[], bool] = lambda: False) -> Result:
    """Cancels `work` at a signal, unless it is Ctrl-C and `on_ctrl_c` says that it has dealt with it."""
    loop, task = asyncio.get_running_loop(), asyncio.ensure_future(work)
    stopped = False

    def stop(number: int) -> None:
        nonlocal stopped
        # Cancelling twice would cut the clean-up short.
        if not stopped and not (number == signal.SIGINT and on_ctrl_c()):
            stopped = True
            task.cancel()

    for number in _SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            loop.add_signal_handler(number, stop, number)
    try:
        return await task
    except asyncio.CancelledError:
        if stopped:
            raise Interrupted("stopped before the end of the mission") from None
        raise
