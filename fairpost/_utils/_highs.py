"""HiGHS, as every program here sets it up."""

import highspy

PRIMAL, DUAL = 4, 1  # HiGHS's codes for its simplex methods


def make_highs(**options: object) -> highspy.Highs:
    """Return an empty program that prints nothing, with these options."""
    highs = highspy.Highs()
    set_options(highs, output_flag=False, **options)
    return highs


def set_options(highs: highspy.Highs, **options: object) -> None:
    """Set options of a program."""
    for name, value in options.items():
        highs.setOptionValue(name, value)
