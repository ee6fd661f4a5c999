"""`python -m flowmatch` is the `flowmatch` command."""

from flowmatch.cli import run

if __name__ == "__main__":
    run()
