"""What a study or a comparison gives back. It is all plain data, so a saved one loads back equal."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any, Literal

from flowmatch.errors import InputError, did_you_mean
from flowmatch.notes import restored, wordings
from flowmatch.results.result import FORMAT
from flowmatch.results.tables import html_table, pandas_frame, polars_frame
from flowmatch.study.findings import findings
from flowmatch.study.grids import LISTED, grids
from flowmatch.study.run_table import Columns, Row, rows_of, tidy_table
from flowmatch.study.summary.outcomes import opening
from flowmatch.words import Grid, joined

if TYPE_CHECKING:
    from flowmatch.charts.chart import Chart


@dataclass(frozen=True, repr=False, kw_only=True)
class Runs:
    """Several runs of one scenario."""

    kind: Literal["study", "models", "solvers"]
    #: The scenario's name.
    name: str
    #: For each run, the keys of `Result.to_dict`, its `name`, and what is measured across runs. Its key
    #: `public`, which `to_dict` leaves out, has its settings as a report without names words them.
    runs: list[Row]
    #: The numbers of students, schools and seats in the scenario as written.
    market: dict[str, int]
    #: What the runs can be repeated from, and how long they took.
    record: dict[str, Any]
    #: The tables other than "runs".
    details: dict[str, Columns] = field(default_factory=dict)
    #: By name, the children of the first runs as the report counts them. A folder may have none.
    headcounts: dict[str, Row] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    #: Whether Ctrl-C ended the work.
    interrupted: bool = False
    #: A sentence for each pair of solvers whose proofs contradict each other.
    disagreements: list[str] = field(default_factory=list)

    def __getitem__(self, name: str) -> Row:
        """The run of that name."""
        return {run["name"]: run for run in self.runs}[name]

    @property
    def status(self) -> str:
        """solved if any run has a matching; otherwise the most common status."""
        if any(run["metrics"] for run in self.runs):
            return "solved"
        return str(Counter(run["status"] for run in self.runs).most_common(1)[0][0])

    def tables(self) -> dict[str, Columns]:
        """Each table as {column: values}. "runs" is the tidy table, with one row for each run."""
        return {"runs": tidy_table(self.runs), **self.details}

    def rows(self, table: str = "runs") -> list[Row]:
        """A table as a list of dicts."""
        return rows_of(self._table(table))

    def to_frame(self, table: str = "runs") -> Any:
        """A table as a polars data frame."""
        return polars_frame(self._table(table))

    def to_pandas(self, table: str = "runs") -> Any:
        """A table as a pandas data frame. It needs pandas."""
        return pandas_frame(self._table(table))

    def plot(self, kind: Literal["figures", "choices", "tradeoff", "time"] | None = None) -> "Chart":
        """A chart of the runs that have a matching: by default their main figures, with the range over draws.

        "choices" has the choices that students get, and "tradeoff" the index against the violations. Solvers
        are drawn by their "time".
        """
        from flowmatch.charts import outcomes

        kinds = ["time"] if self.kind == "solvers" else ["figures", "choices", "tradeoff"]
        if (kind or kinds[0]) not in kinds:
            raise InputError(f'There is no chart "{kind}" of these runs. Use one of: {", ".join(kinds)}.')
        if self.kind == "solvers":
            return outcomes.time_chart(self.runs)
        solved = [run for run in self.runs if run["metrics"]]
        if not solved:
            raise InputError("There is no chart, because no run has a matching.")
        metrics = {run["name"]: run["metrics"] for run in solved}
        baseline = next((run["baseline"] for run in self.runs if run["baseline"]), None)
        if kind == "choices":
            return outcomes.choices_chart(metrics)
        if kind == "tradeoff":
            return outcomes.tradeoff_chart(metrics, baseline)
        return outcomes.figures_chart(
            metrics, baseline, {run["name"]: run.get("ranges", {}) for run in solved}
        )

    def _table(self, name: str) -> Columns:
        tables = self.tables()
        if name not in tables:
            raise InputError(
                f'There is no table "{name}". The tables are {", ".join(tables)}.{did_you_mean(name, tables)}'
            )
        return tables[name]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "format": FORMAT,
            "kind": self.kind,
            "name": self.name,
            "interrupted": self.interrupted,
            "notes": self.notes,
            "runs": [{key: run[key] for key in run if key != "public"} for run in self.runs],
        }

    def to_saved(self) -> dict[str, Any]:
        """Everything, as values that JSON can hold. `from_saved` reads it."""
        rest = {
            "market": self.market,
            "record": self.record,
            "tables": self.details,
            "headcounts": self.headcounts,
        }
        public = [run.get("public") for run in self.runs]
        return self.to_dict() | rest | {"public": public, "wordings": wordings([self.notes, self.runs])}

    def lead(self) -> list[list[str]]:
        """What the runs mean for children: the paragraphs that open the report, each a list of sentences."""
        return [] if self.kind == "solvers" else opening(self.runs, self.details, self.headcounts)

    def findings(self) -> list[str]:
        """What the runs show, in plain sentences."""
        return findings(self.kind, self.runs, self.disagreements, self.interrupted)

    def grids(self) -> list[Grid]:
        """The tables worth reading at once."""
        return grids(self.kind, self.runs, self.details)

    def all_notes(self) -> list[str]:
        """The remarks of the whole and of each run. One that several runs share is told once."""
        holders: dict[str, list[str]] = {}
        for run in self.runs:
            for note in run["notes"]:
                holders.setdefault(note, []).append(run["name"])
        return [*self.notes, *(f"{joined(names, 3)}: {note}" for note, names in holders.items())]

    def __repr__(self) -> str:
        statuses = Counter(run["status"] for run in self.runs)
        return f"<{type(self).__name__}: {', '.join(f'{count:,} {one}' for one, count in statuses.items())}>"

    def _repr_html_(self) -> str:
        parts = [f"<p>{escape(sentence)}</p>" for sentence in [*map(" ".join, self.lead()), *self.findings()]]
        for grid in self.grids():
            columns = dict(zip(grid.header, zip(*grid.texts()[0], strict=True), strict=True))
            parts += [html_table(grid.title, columns), f"<p>{escape(grid.note)}</p>"]
        return "".join([*parts, *(f"<p>{escape(note)}</p>" for note in self.all_notes()[:LISTED])])


class Study(Runs):
    """Each variant at each point of the sweep, with its differences from the baseline."""


class Comparison(Runs):
    """Several models on one market, or one model on several solvers."""

    @property
    def agree(self) -> bool:
        return not self.disagreements

    def to_dict(self) -> dict[str, Any]:
        verdict = {"agree": self.agree, "disagreements": self.disagreements}
        return super().to_dict() | (verdict if self.kind == "solvers" else {})


def from_saved(data: Mapping[str, Any]) -> Study | Comparison:
    """The study or comparison whose `to_saved` gave `data`."""
    fields = {key: data[key] for key in ("kind", "name", "market", "record", "interrupted")}
    fields |= {key: restored(data[key], data.get("wordings")) for key in ("runs", "notes")}
    fields["headcounts"] = data.get("headcounts", {})
    if any(data.get("public", ())):
        pairs = zip(fields["runs"], data["public"], strict=True)
        fields["runs"] = [run | {"public": public} for run, public in pairs]
    if data["kind"] == "study":
        return Study(**fields, details=data["tables"])
    return Comparison(**fields, details=data["tables"], disagreements=data.get("disagreements", []))
