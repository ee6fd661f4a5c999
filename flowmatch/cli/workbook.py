"""flowmatch workbook."""

from pathlib import Path
from typing import Annotated

import typer

from flowmatch.api.saving import write_workbook
from flowmatch.cli.options import say


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that was written with --out.")],
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Write here, in place of DIR/workbook.xlsx.")
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace a file that may hold your own work.")
    ] = False,
) -> None:
    """Write a result folder's whole workbook, from the folder alone.

    It then has the sheets that --out leaves out of a very large market's workbook.
    """
    say(f"Wrote {write_workbook(folder, out, overwrite=force)}. It names students.")
