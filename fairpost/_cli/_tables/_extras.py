"""The libraries that only some formats need."""

import importlib
from typing import Any

# For each extra, the module that must import. pip installs it by the name of its package.
_MODULES = {"xlsx": "openpyxl", "xls": "python_calamine", "parquet": "pyarrow.parquet"}


def library_for(extra: str) -> Any:
    """Return the package that reads a format, or say how to get it."""
    package = _MODULES[extra].partition(".")[0]
    try:
        importlib.import_module(_MODULES[extra])
    except ImportError:
        name = package.replace("_", "-")
        raise ValueError(f"{extra} files need another library: pip install {name}") from None
    return importlib.import_module(package)
