"""Background tasks whose failure must not go unseen."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager


@asynccontextmanager
async def failing_with(tasks: Sequence[asyncio.Task[None]]) -> AsyncIterator[None]:
    """Like a TaskGroup whose tasks end with the block, but the first failure is raised as it is."""
    host = asyncio.current_task()
    assert host is not None
    failures: list[BaseException] = []

    def interrupt(task: asyncio.Task[None]) -> None:
        if not task.cancelled() and not failures and (failure := task.exception()):
            failures.append(failure)
            host.cancel()

    for task in tasks:
        task.add_done_callback(interrupt)
    try:
        yield
    finally:
        for task in tasks:
            task.remove_done_callback(interrupt)
            task.cancel()
        if failures:
            host.uncancel()
            raise failures[0]
