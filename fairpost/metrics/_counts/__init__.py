"""Expectations of what depends, in any way, on how many of each group a prefix holds."""

from fairpost.metrics._counts._expect import chance_within, expect_each, expect_lowest
from fairpost.metrics._counts._work import exact_or_estimated

__all__ = ["chance_within", "exact_or_estimated", "expect_each", "expect_lowest"]
