"""The `dispertio` command."""

import contextlib
import gc
import importlib
import io
import os
import sys
import traceback
import warnings
from argparse import Namespace
from collections.abc import Sequence

from . import _arguments

BAD_INPUT, CRASHED, INTERRUPTED, BROKEN_PIPE = 2, 70, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    try:
        options = _arguments.parser().parse_args(argv)
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            code = _dispatch(options)
        sys.stdout.flush()
        return code
    except BrokenPipeError:
        return BROKEN_PIPE
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
    except (ValueError, MemoryError) as error:
        _say("error", str(error) or "out of memory")
    except ImportError as error:  # a missing extra
        _say("error", error)
    except KeyboardInterrupt:
        print("dispertio: interrupted", file=sys.stderr)
        return INTERRUPTED
    return BAD_INPUT


def _dispatch(options: Namespace) -> int:
    # Late, so that --help and mistyped flags answer at once.
    from dispertio_jax._core import best_precision, load_ahead, size_limit, without_cache

    if not options.no_cache:
        size_limit()  # A bad one is reported before any work is done.
    with best_precision(), without_cache() if options.no_cache else contextlib.nullcontext():
        flags = sorted(name for name, value in vars(options).items() if value is not None)
        load_ahead([options.command, *flags])
        module = "._spatial_commands" if options.command in ("arm", "body") else "._commands"
        return getattr(importlib.import_module(module, __name__), options.command)(options)


def _say(kind: str, message: object) -> None:
    with contextlib.suppress(OSError):
        print(f"dispertio: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def run() -> None:
    gc.set_threshold(1_000_000)  # imports and tracing make many objects and little garbage
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # it was closed
            setattr(sys, name, io.StringIO())
    try:
        code = main()
    except Exception:  # Python's own exit code would mean "no path"
        with contextlib.suppress(OSError):
            traceback.print_exc()
        code = CRASHED
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    # Every file is closed by now. A normal exit would dismantle JAX and wait for its queued work.
    os._exit(code)
