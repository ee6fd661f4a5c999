"""The report of one or more results: what they mean for children first, and the analyst's figures last."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial

from flowmatch.outcomes.cautions import cautions
from flowmatch.outcomes.disclosure import Disclosure, disclose
from flowmatch.outcomes.lead import lead, leads
from flowmatch.outcomes.outcome import Outcome
from flowmatch.outcomes.policy.background import Background
from flowmatch.report.appendix import method
from flowmatch.report.appendix.results import frontier_sections, result_sections
from flowmatch.report.appendix.runs import runs_sections, solver_findings
from flowmatch.report.page import children, groups, overview, schools
from flowmatch.report.page.blocks import Block, Only, Page, Paragraph, Section
from flowmatch.report.page.sources import Gathered, Source, gather
from flowmatch.report.page.view import View
from flowmatch.results.frontier import Frontier, SeatFrontier
from flowmatch.results.result import Result
from flowmatch.study.results import Runs

#: What the options' sections may take, so that a page stays under 5 MB, and about what their parts do take.
_MOST_BYTES, _OPTION_BYTES, _ROW_BYTES, _POINT_BYTES = 4_000_000, 30_000, 80, 200
_MOST_OPTIONS = 24
_EARLIER = (
    "This study was saved by an earlier version, which did not keep the policy in plain words, whether "
    "a method can be gamed, each school's mix, or the ranges of groups. Run it again to see them."
)


def document(sources: Sequence[Source], names: bool = False, min_group: int | None = None) -> Page:
    """With `names`, nothing is withheld unless `min_group` is given. Its default is the results' highest."""
    if min_group is None:
        min_group = 0 if names else max(Background.in_record(one.record).min_group for one in sources)
    first, found = sources[0], gather(sources)
    title = first.result.name if isinstance(first.result, Runs) else first.record["name"]
    page = partial(Page, title=title, subtitle=_subtitle(sources))
    if not found.outcomes:
        solvers = [solver_findings(one.result, names) for one in sources if isinstance(one.result, Runs)]
        opening = [Paragraph("", told) for told in solvers if told] or [Paragraph("", found.failures)]
        return page(opening=opening, appendix=_appendix(sources, names))
    shown = disclose(found.outcomes, min_group if min_group > 1 else 0, names)
    told = [(one, lead(one, shown)) for one in found.leading] or leads(found.outcomes, shown)
    first_seen = next((one for one, _ in told if one and one.detailed), found.options[0])
    views = _fitting(found.options, [first_seen, *found.leading], shown)
    options, several = [view.outcome for view in views], len(found.options) > 1
    return page(
        opening=[Paragraph(one.name if one and several else "", sentences) for one, sentences in told],
        cautions=[*found.failures, *cautions(found.options), *_limits(sources, found, options)],
        overview=[
            Section("Side by side", overview.side_by_side_blocks(found.outcomes, shown) if several else [])
        ],
        options=[one.name for one in options],
        chosen=options.index(first_seen),
        sections=_sections(views, {one for one, _ in told}),
        appendix=_appendix(sources, names),
    )


def _fitting(options: Sequence[Outcome], first: Sequence[Outcome], shown: Disclosure) -> list[View]:
    """As many options as keep the page small, `first` ones first; then their tables of programmes."""
    kept, room = dict[Outcome, View](), _MOST_BYTES
    for outcome in dict.fromkeys([*first, *options]):
        buildings, tables = outcome.count.buildings, shown.tables[outcome].values()
        mixes = sum(_ROW_BYTES // 2 + 14 * len(one.labels) for one in tables if "mix" in one.columns)
        row = _ROW_BYTES + mixes + _POINT_BYTES * ("site" in buildings.columns)
        size = _OPTION_BYTES + len(buildings.labels) * row
        if not kept or (size < room and len(kept) < _MOST_OPTIONS):
            kept[outcome], room = View(outcome, shown), room - size
    for at, outcome in enumerate(kept):
        room -= _ROW_BYTES * len(outcome.count.programmes.labels)
        kept[outcome] = kept[outcome]._replace(by_programme=room > 0 or not at)
    return [kept[one] for one in options if one in kept]


def _limits(sources: Sequence[Source], found: Gathered, options: Sequence[Outcome]) -> list[str]:
    studies = (one.result for one in sources if isinstance(one.result, Runs) and one.result.kind != "solvers")
    told = [_EARLIER] * any(not one.headcounts and one.status == "solved" for one in studies)
    if 1 < len(options) < len(found.outcomes) or len(options) < len(found.options):
        told.append(
            f"Of the {len(found.outcomes):,} options, {len(options):,} have sections of their own below."
        )
    return told


def _sections(views: Sequence[View], told: set[Outcome | None]) -> list[Section]:
    def each(make: Callable[[View], list[Block]], key: Callable[[View], Hashable] = id) -> list[Block]:
        """The blocks of every option. Those of equal `key` share theirs."""
        alike: dict[Hashable, list[int]] = {}
        for at, view in enumerate(views):
            alike.setdefault(key(view), []).append(at)
        return [Only(some, blocks) for some in alike.values() if (blocks := make(views[some[0]]))]

    def in_short(view: View) -> list[Block]:
        sentences = [] if view.outcome in told else [" ".join(lead(view.outcome, view.disclosure))]
        return [*children.tiles(view), *sentences]

    places = [*each(schools.overview), *each(schools.demand, schools.demand_key), *each(schools.change)]
    return [
        Section("In short", each(in_short)),
        Section("The policy", each(overview.policy)),
        Section("Choices", each(children.choices)),
        Section("Groups", each(groups.groups)),
        Section("Trips", each(children.trips)),
        Section("Priorities", each(children.priorities)),
        Section("Schools", [*places, *each(schools.tables)]),
        Section("The mix in each school", each(groups.mixes)),
    ]


def _subtitle(sources: Sequence[Source]) -> str:
    result = sources[0].result
    if len(sources) > 1:
        return f"{len(sources):,} results side by side"
    if isinstance(result, Runs):
        return {"study": "A what-if study", "models": "Methods side by side"}.get(
            result.kind, "Solvers side by side"
        )
    if isinstance(result, Frontier):
        how = "adding seats" if isinstance(result, SeatFrontier) else "passing some children over"
        return f"What is gained by {how}"
    return "A review of an assignment" if result.route == "audit" else "The assignment of children to schools"


def _appendix(sources: Sequence[Source], names: bool) -> list[Section]:
    sections: list[Section] = []
    for result, record, name in sources:
        if isinstance(result, Result):
            own = result_sections(result, record, names, brief=len(sources) > 1)
        elif isinstance(result, Frontier):
            own = frontier_sections(result, record, names)
        else:
            opens_page = result.kind == "solvers" and len(sources) == 1  # Its findings are told there.
            own = runs_sections(result, record, names)[opens_page:]
        sections += [one._replace(title=f"{name}: {one.title.lower()}") if name else one for one in own]
    return [*sections, method.TERMS]
