"""The libraries that only some formats need."""

import importlib
from typing import Any

# For each extra, the module that must import and the name to install it by.
_LIBRARIES = {
    "xlsx": ("openpyxl", "openpyxl"),
    "xls": ("python_calamine", "python-calamine"),
    "parquet": ("pyarrow.parquet", "pyarrow"),
}


def library_for(extra: str) -> Any:
    """Return the package that reads a format, or say how to get it."""
    module, name = _LIBRARIES[extra]
    try:
        importlib.import_module(module)
    except ImportError:
        raise ValueError(f"{extra} files need another library: pip install {name}") from None
    return importlib.import_module(module.partition(".")[0])
