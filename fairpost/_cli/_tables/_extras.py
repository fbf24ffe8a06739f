"""The libraries that only some formats need."""

import importlib
from typing import Any

_MODULES = {"xlsx": "openpyxl", "xls": "python_calamine", "parquet": "pyarrow.parquet"}


def library_for(extra: str) -> Any:
    """Return the package that reads a format, or say how to get it."""
    try:
        importlib.import_module(_MODULES[extra])
        return importlib.import_module(_MODULES[extra].partition(".")[0])
    except ImportError:
        raise ValueError(f"{extra} files need an extra: pip install 'fairpost[{extra}]'") from None
