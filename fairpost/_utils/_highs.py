"""HiGHS, as every program here sets it up."""

import highspy

PRIMAL, DUAL = 4, 1  # HiGHS's codes for its simplex methods


class _Highs(highspy.Highs):
    """A program that is solved in the calling thread, and leaves no scheduler behind.

    HiGHS keeps a scheduler for each thread that calls it, and the first run fixes its size. A run
    that asks for another size then fails, be it ours or the user's own. A forked process inherits
    the scheduler without its workers, and waits for them for ever. A scheduler without workers
    takes a microsecond to make, so every run has its own.
    """

    def run(self) -> highspy.HighsStatus:
        self.resetGlobalScheduler(True)
        try:
            return super().run()
        finally:
            self.resetGlobalScheduler(True)


def make_highs(**options: object) -> highspy.Highs:
    """Return an empty program that prints nothing, with these options."""
    highs = _Highs()
    set_options(highs, output_flag=False, threads=1, **options)
    return highs


def set_options(highs: highspy.Highs, **options: object) -> None:
    """Set options of a program."""
    for name, value in options.items():
        highs.setOptionValue(name, value)
