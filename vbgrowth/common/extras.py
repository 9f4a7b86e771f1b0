"""The optional dependencies."""

import importlib
from types import ModuleType


def optional(module: str, extra: str, package: str = "") -> ModuleType:
    """Import a module that an extra provides, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        raise ImportError(
            f"This needs {package}. Install it with `pip install {package}`, or with "
            f'`pip install ".[{extra}]"` in the folder of vbgrowth (the extra vbgrowth[{extra}]).'
        ) from error
