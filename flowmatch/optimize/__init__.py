"""Solving: the choice of route, the search over cutoffs, the frontier and enumeration."""
