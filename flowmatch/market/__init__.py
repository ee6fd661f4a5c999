"""Markets, matchings, the audit, lotteries and the generator. No files and no solvers."""
