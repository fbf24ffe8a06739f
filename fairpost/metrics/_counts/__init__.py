"""Expectations of what depends, in any way, on how many of each group a prefix holds.

A draw is a ticket, which picks a ranking, and then shuffles of ties. Where no shuffle mixes groups,
`_sweep` follows the counts from ticket to ticket. Otherwise `_cases` says what each ticket leaves
to chance, and `_urns` adds up how that can fall out, as far as `_work` allows.
"""

from fairpost.metrics._counts._expect import chance_within, expect_each, expect_lowest
from fairpost.metrics._counts._work import exact_or_estimated
