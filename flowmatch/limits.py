"""The sizes past which flowmatch refuses a model, instead of running out of memory."""

#: Student-school pairs that may be held one by one, as `unlisted: last` needs outside the plain flow.
MAX_OPTIONS = 40_000_000

#: Non-zero coefficients in an integer program.
MAX_COEFFICIENTS = 60_000_000

#: Seats in one school.
MAX_CAPACITY = 1_000_000_000
