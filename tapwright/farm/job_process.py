"""A Python process that runs pickled jobs, and never outlives the one that started it.

`multiprocessing` would either fork a process that has threads or import the user's script again,
and it cannot stop a job that is running.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any, Self

from tapwright.gen.errors import TapwrightError, ToolError

GRACE_SECONDS = 5
_LENGTH_BYTES = 8
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"

Reply = tuple["JobProcess", bytes]


class JobProcess:
    """Runs one pickled ``(function, job)`` at a time, and puts each answer on `replies`."""

    def __init__(self, replies: SimpleQueue[Reply]) -> None:
        # In an editable install, any folder named tapwright on the path would otherwise hide the package.
        search_path = [*map(str, sys.path), str(Path(__file__).parents[2])]
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *search_path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # The cores are shared out between jobs already.
            env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **os.environ},
            # A group of its own holds whatever a job starts, and keeps the terminal's Ctrl-C for the caller.
            start_new_session=True,
        )
        assert self._process.stdin and self._process.stdout
        self._requests = self._process.stdin
        threading.Thread(target=self._listen, args=(self._process.stdout, replies), daemon=True).start()

    def submit(self, request: bytes) -> None:
        # The listener reports a process that has died.
        with suppress(OSError):
            _send(self._requests, request)

    def interrupt(self) -> None:
        """Ask the process to drop its job, clean up and end."""
        with suppress(OSError):
            self._requests.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.interrupt()
        try:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(GRACE_SECONDS)
        finally:
            _kill_group(self._process.pid)
            self._process.wait()

    def _listen(self, answers: IO[bytes], replies: SimpleQueue[Reply]) -> None:
        with answers:
            while answer := _receive(answers):
                replies.put((self, answer))
        status = self._process.wait()
        ending = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        died = ToolError(f"A job's process {ending}. If memory ran out, run fewer jobs at a time.")
        replies.put((self, _failure(died)))


def result_of(answer: bytes) -> Any:
    """The job's result, or its error raised."""
    succeeded, value = pickle.loads(answer)
    if not succeeded:
        raise value
    return value


def serve() -> None:
    """The process's side: answer requests until the caller closes the pipe or dies."""
    requests, answers = os.fdopen(os.dup(0), "rb", buffering=0), os.fdopen(os.dup(1), "wb")
    # What a job or its children read and print must stay out of the two pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    # A shell starts background commands with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    waiting: SimpleQueue[bytes] = SimpleQueue()
    try:
        threading.Thread(target=_watch, args=(requests, waiting), daemon=True).start()
        while True:
            _send(answers, _answer(waiting.get()))
    except (KeyboardInterrupt, BrokenPipeError):
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        sys.stdout.flush()
        _kill_group(os.getpid())


def _watch(requests: IO[bytes], waiting: SimpleQueue[bytes]) -> None:
    while request := _receive(requests):
        waiting.put(request)
    if sys.platform != "win32":
        # A KeyboardInterrupt lets the job stop its simulator and remove its scratch files.
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
        threading.Event().wait(GRACE_SECONDS)
    _kill_group(os.getpid())


def _answer(request: bytes) -> bytes:
    try:
        function, job = pickle.loads(request)
        return pickle.dumps((True, function(job)))
    except Exception as error:
        return _failure(error)


def _failure(error: Exception) -> bytes:
    trace = "".join(traceback.format_exception(error))
    if not isinstance(error, TapwrightError):
        error.add_note(f"In the job's process:\n{trace}")
    try:
        answer = pickle.dumps((False, error))
        pickle.loads(answer)
    except Exception:
        return pickle.dumps((False, RuntimeError(f"A job failed:\n{trace}")))
    return answer


def _kill_group(leader: int) -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            os.kill(leader, signal.SIGTERM)
        else:
            os.killpg(leader, signal.SIGKILL)


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(_LENGTH_BYTES))
    pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    """The next message, or nothing once the other end has closed."""
    return _read_exactly(pipe, int.from_bytes(_read_exactly(pipe, _LENGTH_BYTES)))


def _read_exactly(pipe: IO[bytes], count: int) -> bytes:
    data = bytearray()
    while len(data) < count:
        if not (more := pipe.read(count - len(data))):
            return b""
        data += more
    return bytes(data)
