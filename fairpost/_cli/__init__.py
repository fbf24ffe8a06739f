"""The ``fairpost`` command, which docs/command-line.md describes."""

from fairpost._cli._main import main
