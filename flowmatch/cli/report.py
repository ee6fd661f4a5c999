"""flowmatch report."""

from pathlib import Path
from typing import Annotated

import typer

from flowmatch.cli.options import ForceOpt, say
from flowmatch.cli.solve import ByOpt, NamesOpt
from flowmatch.errors import InputError


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that was written with --out.")],
    by: ByOpt = None,
    names: NamesOpt = False,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Write here, in place of DIR/report.html.")
    ] = None,
    force: ForceOpt = False,
) -> None:
    """Write the HTML report of a result folder again, from the folder alone."""
    from flowmatch.report.folder import new_file
    from flowmatch.report.saved import REPORT, html_of, load_record, load_result

    if out and out.exists() and (out.is_dir() or not force):
        raise InputError(f"{out} exists already. Name a new file, or replace a file with --force.")
    result, record = load_result(folder), load_record(folder)
    if by and hasattr(result, "runs"):
        raise InputError("The groups of a study or a comparison are fixed when it runs. Leave out --by.")
    page = html_of(result, record | {"by": by or record["by"]}, names)
    with new_file(out or folder / REPORT) as draft:
        draft.write_text(page, encoding="utf-8")
    say(f"Wrote {out or folder / REPORT}.")
