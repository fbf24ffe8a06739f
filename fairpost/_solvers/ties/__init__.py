"""Give tied items of different groups the same chances, as far as bounds and values allow.

Every draw shuffles equals, so all that is left to choose is which group holds which of a tie's
positions. That is chosen on average (`_even`), and then turned into patterns (`_round`).
"""

from fairpost._solvers.ties._mix import find_ties, mix_ties, within_budget

__all__ = ["find_ties", "mix_ties", "within_budget"]
