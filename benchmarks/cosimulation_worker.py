"""The far end of `cosimulation.Simulator`. It runs in the other simulator's venv, so it imports nothing of zwind."""

import os
import pickle
import sys
from collections.abc import Callable
from typing import Any


def serve(build: Callable[..., Any]) -> None:
    """Build a model from the first message, then answer each later one by calling the method that it names."""
    # Both simulators print as they run, so the answers take standard output and their text goes to standard error.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    model = build(**pickle.load(sys.stdin.buffer))
    while sys.stdin.buffer.peek(1):
        method, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(getattr(model, method)(*arguments), answers)
        answers.flush()
