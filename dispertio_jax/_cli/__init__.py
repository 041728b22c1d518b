"""The `dispertio` command."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import jax

from . import _arguments, _cache, _commands

BAD_INPUT, INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    try:
        with warnings.catch_warnings(), jax.enable_x64(True):
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            options = _arguments.parser().parse_args(argv)
            with _cache.compiled_code(not options.no_cache):
                return getattr(_commands, options.command)(options)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
    except (ValueError, MemoryError) as error:
        _say("error", str(error) or "out of memory")
    except KeyboardInterrupt:
        print("dispertio: interrupted", file=sys.stderr)
        return INTERRUPTED
    return BAD_INPUT


def _say(kind: str, message: Any) -> None:
    print(f"dispertio: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def run() -> None:
    code = main()
    if code == INTERRUPTED:
        sys.stdout.flush()
        os._exit(code)  # a normal exit would wait for JAX's queued work
    sys.exit(code)
