"""flowmatch report."""

from pathlib import Path
from typing import Annotated

import typer

from flowmatch.api.saving import write_report
from flowmatch.cli.options import ByOpt, ForceOpt, NamesOpt, say

FoldersArg = Annotated[
    list[Path],
    typer.Argument(
        metavar="DIR...", help="Folders that were written with --out. Each is set against the first."
    ),
]
MinGroupOpt = Annotated[
    int | None,
    typer.Option(
        "--min-group", metavar="N", help="Withhold counts of fewer children of a group; 10 by default."
    ),
]
FileOpt = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="FILE", help="Write here, and not to DIR/report.html (./report.html for several)."
    ),
]


def command(
    folders: FoldersArg,
    by: ByOpt = None,
    names: NamesOpt = False,
    min_group: MinGroupOpt = None,
    out: FileOpt = None,
    force: ForceOpt = False,
) -> None:
    """Write the HTML report of a result folder again, or one report of several."""
    file = write_report(folders, out, by=by or (), names=names, min_group=min_group, overwrite=force)
    say(f"Wrote {file}.")
