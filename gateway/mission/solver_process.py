"""The solver in a process of its own, so that solving never delays a heartbeat.

The child reads pickled questions from its parent on standard input, and ends when that closes.
"""

import asyncio
import contextlib
import os
import pickle
import struct
import sys
from collections.abc import Mapping
from pathlib import Path

from gateway.mission.events import Solve, Solved
from gateway.model import PlanRequest, Uav

_LENGTH = struct.Struct("<Q")
_TRIES = 2


class SolverProcess:
    def __init__(self) -> None:
        self._process: asyncio.subprocess.Process | None = None
        self._turn = asyncio.Lock()

    async def solve(
        self, request: PlanRequest, uavs: Mapping[str, Uav], asked: Solve
    ) -> tuple[Solved, float | None]:
        async with self._turn:
            for _ in range(_TRIES):
                try:
                    return await self._ask(pickle.dumps((request, dict(uavs), asked)))
                except (OSError, asyncio.IncompleteReadError):
                    await self.close()
            return Solved(asked.number, remark="the solver's process failed"), None

    async def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
            await process.communicate()

    async def _ask(self, question: bytes) -> tuple[Solved, float | None]:
        if self._process is None or self._process.returncode is not None:
            self._process = await _start()
        writer, reader = self._process.stdin, self._process.stdout
        assert writer is not None and reader is not None
        writer.write(_LENGTH.pack(len(question)) + question)
        await writer.drain()
        (size,) = _LENGTH.unpack(await reader.readexactly(_LENGTH.size))
        answer: tuple[Solved, float | None] = pickle.loads(await reader.readexactly(size))
        return answer


async def _start() -> asyncio.subprocess.Process:
    # -P and the path: the child runs this very package, not one that lies in the user's directory.
    package_root = str(Path(__file__).parents[2])
    search_path = os.pathsep.join(filter(None, [package_root, os.environ.get("PYTHONPATH")]))
    return await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", __name__),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": search_path},
        start_new_session=True,  # Ctrl-C recalls the drones, and is not for the solver
    )


def _serve() -> None:
    from gateway.mission.replanning import replan

    questions, answers = sys.stdin.buffer, os.dup(1)
    os.dup2(2, 1)  # whatever a library prints stays out of the answers
    with (
        contextlib.suppress(BrokenPipeError, EOFError, pickle.UnpicklingError),
        os.fdopen(answers, "wb") as out,
    ):
        while len(header := questions.read(_LENGTH.size)) == _LENGTH.size:
            answer = pickle.dumps(replan(*pickle.loads(questions.read(*_LENGTH.unpack(header)))))
            out.write(_LENGTH.pack(len(answer)) + answer)
            out.flush()


if __name__ == "__main__":
    _serve()
