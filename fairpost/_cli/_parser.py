"""argparse, as every command uses it.

This module and those that declare flags import nothing but the standard library, so that
``--help`` answers at once.
"""

import textwrap
from argparse import Action, ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable
from typing import Any, NoReturn, TypeAlias

from fairpost._cli._messages import say, warn

AddFlag: TypeAlias = Callable[..., object]


class _StoreLast(Action):
    """Store a value, and say so if it replaces another. `given` names those stored."""

    def __call__(self, _: ArgumentParser, args: Namespace, value: Any, flag: Any = None) -> None:
        given = vars(args).setdefault("given", set())
        if self.dest in given and getattr(args, self.dest) != value:
            warn(f"{flag} is given twice, with different values. Only the last counts.")
        given.add(self.dest)
        setattr(args, self.dest, value)


class Parser(ArgumentParser):
    """A parser that drops no repeated flag in silence, and whose errors are two lines."""

    def __init__(self, *, description: str, **kwargs: Any) -> None:
        # An abbreviation that works today could be made ambiguous by any new flag.
        super().__init__(
            description=textwrap.fill(description.strip(), 78),
            formatter_class=RawDescriptionHelpFormatter,
            allow_abbrev=False,
            **kwargs,
        )
        self.register("action", None, _StoreLast)

    def error(self, message: str) -> NoReturn:
        """Say what is wrong with the flags, and exit."""
        say(f"{self.prog}: error: {message}", f"Run '{self.prog} --help' to see what it takes.")
        self.exit(2)


def section(parser: ArgumentParser, title: str, about: str = "") -> AddFlag:
    """Start a section of the help, and return the function that adds a flag to it."""
    return parser.add_argument_group(title, textwrap.fill(about.strip(), 76) or None).add_argument
