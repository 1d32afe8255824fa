"""A late import of chaospy that leaves logging as it was."""

import logging
from types import ModuleType


def import_chaospy() -> ModuleType:
    """Import chaospy, whose ``logging.basicConfig`` does nothing while a handler is present."""
    root, placeholder = logging.getLogger(), logging.NullHandler()
    root.addHandler(placeholder)
    try:
        import chaospy
    finally:
        root.removeHandler(placeholder)
    return chaospy
