"""The process that does a `Backlog`'s tasks. It reads each from standard input, and answers on standard output."""

import gc
import os
import pickle
import sys
import threading
from importlib import import_module
from typing import BinaryIO

from hazardmap import source_hashes


def _answer(task: bytes, answers: BinaryIO) -> None:
    try:
        result = pickle.dumps(pickle.loads(task)())
    except BaseException:
        result = b""  # this cannot be unpickled, so the run does the task itself and reports the error
    pickle.dump(result, answers)
    answers.flush()


def _serve(modules: list[str]) -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # so that nothing else is printed among the answers
    gc.set_threshold(200_000)  # or the libraries' objects would be scanned over and over while they load
    for name in modules:
        import_module(name)
    answers.write(f"{source_hashes.of_program()}\n".encode())
    answers.flush()
    while True:  # this thread only listens, and so learns at once if the run is killed
        threading.Thread(target=_answer, args=(pickle.load(sys.stdin.buffer), answers)).start()


if __name__ == "__main__":
    try:
        _serve(sys.argv[1:])
    finally:
        os._exit(0)
