"""The optimizer's messages."""

import logging

_logger = logging.getLogger("everest_spsa")


def say(message: str) -> None:
    """Log a line, and print it: Everest keeps that as optimizer.stdout."""
    _logger.info(message)
    print(f"spsa: {message}", flush=True)
