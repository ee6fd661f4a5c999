"""The anytime route for violations: a search over cutoffs, beside a proof by branch and bound.

There is always a matching, at first DA's, and always a bound, at first the Hungarian matching's.
"""

from flowmatch.optimize.anytime.questions import applies, search_for, solve

__all__ = ["applies", "search_for", "solve"]
