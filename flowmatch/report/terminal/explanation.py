"""A student's explanation, and the matrix method, in the terminal."""

from flowmatch.analysis.explanation import Explanation
from flowmatch.analysis.matrix_method import MatrixSteps, Stage
from flowmatch.report.terminal.console import print_table, say
from flowmatch.words import counted, shown

_MOST_SCHOOLS = 25


def print_explanation(found: Explanation) -> None:
    say(found.outcome, found.verdict, style="bold")
    for line in found.own_facts():
        say(line)
    for reason in found.better[:_MOST_SCHOOLS]:
        say("", f"Why not {reason.school}, choice {reason.rank}?", style="bold")
        say(reason.text, *(f"  {line}" for line in reason.facts(found.student)))
    if rest := found.better[_MOST_SCHOOLS:]:
        say("", f"--json gives the reasons for {counted(len(rest), 'more school')}.", style="dim")
    if closing := found.closing():
        say("", *closing, style="dim")


def print_steps(working: MatrixSteps) -> None:
    say("The matrix method has a row for each student and a column for each seat.", style="bold")
    if None in (*working.rows, *working.columns):
        say("Dummies, shown as (none), make the matrix square.")
    for note in working.notes:
        say(note)
    for stage in working.stages:
        title = f"Step {stage.step}. {stage.text}" if stage.step else stage.text
        if stage.step == 3:
            title += " A star marks each line."
        if stage.step == 4:
            say()
            say(title, style="bold")
        else:
            _print_matrix(working, stage, title)
    chosen = zip(working.rows, working.picked, working.stages[0].matrix, strict=True)
    schools, metrics = working.result.assignment or {}, working.result.metrics
    rows = [
        [student, schools[student] or "unassigned", costs[column]]
        for student, column, costs in chosen
        if student
    ]
    print_table(["Student", "School", "Cost"], rows, title="One such choice of zeros, at its first costs.")
    say(
        "",
        f"The preference index is {shown(metrics['preference_index'])}, the least possible, "
        f"with {counted(metrics['unassigned'], 'student')} unassigned.",
    )


def _print_matrix(working: MatrixSteps, stage: Stage, title: str) -> None:
    def labels(names: tuple[str | None, ...], covered: tuple[int, ...]) -> list[str]:
        return ["*" * (at in covered) + (name or "(none)") for at, name in enumerate(names)]

    rows = zip(labels(working.rows, stage.covered_rows), stage.matrix, strict=True)
    header = ["", *labels(working.columns, stage.covered_columns)]
    print_table(header, ([name, *row] for name, row in rows), title=title)
