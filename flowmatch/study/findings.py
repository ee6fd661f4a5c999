"""What some runs show, in plain sentences."""

from collections.abc import Iterator, Sequence

from flowmatch.outcomes.amounts import whole
from flowmatch.results.result import WIDE_GAP
from flowmatch.study.figures import HEADLINE, figure, seconds
from flowmatch.study.run_table import Row
from flowmatch.words import TRIPS, counted, joined, percent, quantity, shown, trip

_TOLD = 5  # Runs that get sentences of their own.


def findings(kind: str, runs: Sequence[Row], disagreements: Sequence[str], interrupted: bool) -> list[str]:
    """The main finding comes first, and the runs that failed come last."""
    if disagreements:
        told = ["The solvers disagree, so one of them is wrong.", *disagreements]
    else:
        told = list(_of_solvers(runs) if kind == "solvers" else _of_variants(runs))
    failed = [run for run in runs if run["error"] and run["status"] != "interrupted"]
    told += [f"{run['name']} has no result ({run['status']}). {run['error']}" for run in failed[:_TOLD]]
    if failed[_TOLD:]:
        told.append(f"{counted(len(failed) - _TOLD, 'more run has', 'more runs have')} no result.")
    if interrupted:
        left = sum(run["status"] == "interrupted" for run in runs)
        told.insert(0, f"Interrupted, with {left:,} of {counted(len(runs), 'run')} unfinished.")
    return told


def _of_variants(runs: Sequence[Row]) -> Iterator[str]:
    solved, by_name = [run for run in runs if run["metrics"]], {run["name"]: run for run in runs}
    compared = [run for run in solved if run["difference"]]
    if len(compared or solved) > _TOLD:
        best = min(solved, key=lambda run: run["metrics"]["preference_index"])
        index, unassigned = (figure(best["metrics"][key]) for key in ("preference_index", "unassigned"))
        least = f"{best['name']} has the least preference index: {index}, with {unassigned} unassigned."
        if wide := sum(map(_is_wide, solved)):
            yield (
                f"Which of the {len(solved):,} runs with a matching is best is not known: "
                f"{counted(wide, 'search', 'searches')} ended far from a proof. "
                f"Of the matchings found, that of {least}"
            )
        else:
            yield f"Of all {len(solved):,} runs with a matching, {least}"
        compared.sort(key=lambda run: -run["difference"]["moves"])
        if compared:
            yield f"The {_TOLD} runs that move the most students follow."
    for run in compared[:_TOLD]:
        yield _against(run, by_name[run["baseline"]])
        if run.get("second_round") != by_name[run["baseline"]].get("second_round"):
            yield (
                f"The totals of {run['name']} and {run['baseline']} are not of the same children: they "
                "differ in who declines."
            )
        yield from _unlike(run)
    yield from _others_unlike(compared[_TOLD:])
    for run in [] if compared else solved[:_TOLD]:
        index, unassigned, _, violated = (run["metrics"][key] for key in HEADLINE)
        lead = run["name"]
        if _is_wide(run):
            lead = f"The best for {lead} is not known. {_range(run)} The best matching found"
        yield (
            f"{lead} has a preference index of {figure(index)}. {_students(unassigned, 'is', 'are')} "
            f"unassigned, and {_students(violated, 'has', 'have')} a priority violated."
        )
    yield from _second_rounds(solved)
    yield from _absent(solved)
    yield from _set_aside(runs)
    if solved and runs[0]["draws"] > 1:
        same = ", the same for every run" if len({run["seed"] for run in runs}) == 1 < len(runs) else ""
        yield f"Figures are means over {runs[0]['draws']:,} lotteries{same}."
        if fixed := [run["name"] for run in solved if run.get("fixed_lottery")]:
            yield (
                f"But in {joined(fixed, _TOLD)} the district's own lottery numbers order the students alike "
                "in every draw, so those figures show no luck of the lottery. To draw new numbers, set "
                "model.lottery: single."
            )
    if unproved := [run for run in solved if run["status"] == "feasible"]:
        gaps = ("" if run["gap"] is None else f" (gap {percent(run['gap'])})" for run in unproved)
        names = joined([run["name"] + gap for run, gap in zip(unproved, gaps, strict=True)], _TOLD)
        yield f"Best found within the limits, and not proved optimal: {names}."
    if mixed := [run["name"] for run in solved if run["status"] == "mixed"]:
        yield f"Some lotteries gave no matching, and are left out of the means, in {joined(mixed, _TOLD)}."
    if orphans := [run["name"] for run in solved if run["baseline"] and not run["difference"]]:
        yield f"The baseline has no matching to compare with {joined(orphans, _TOLD)}."


def _is_wide(run: Row) -> bool:
    return bool((run["gap"] or 0) > WIDE_GAP)


def _range(run: Row) -> str:
    """What is known of a run that was not proved optimal."""
    return (
        f"For {run['name']}, the least possible {quantity(next(iter(run['objectives'])))} lies between "
        f"{figure(run['bound'])} and {figure(run['objective'])} (gap {percent(run['gap'])})."
    )


def _unlike(run: Row) -> Iterator[str]:
    """Where a run and its baseline do not have the same rules, or the same students."""
    if not (differs := run.get("differs")):
        return
    name, baseline = run["name"], run["baseline"]
    added, removed = differs["rules_added"], differs["rules_removed"]
    alike = [rule for rule in added if rule in removed]  # As when they list other students.
    sides = {
        f"Only {name} has": [rule for rule in added if rule not in alike],
        f"Only {baseline} has": [rule for rule in removed if rule not in alike],
        "Both have, but set differently": alike,
    }
    if told := [f"{side}: {'; '.join(rules)}." for side, rules in sides.items() if rules]:
        yield " ".join([f"{name} and {baseline} do not follow the same rules.", *told])
    counts = ((name, differs["students_added"]), (baseline, differs["students_removed"]))
    if only := [f"{_students(count, 'is', 'are')} only in {side}" for side, count in counts if count]:
        yield f"The totals of {name} and {baseline} are not of the same children: {' and '.join(only)}."
    for key, what in (("withdrawn", "withdrawals"), ("preplaced", "placements by hand")):
        if key in differs:
            own, other = differs[key]
            how = f"{name} has {own:,} and {baseline} {other:,}"
            how = f"each has {own:,}, but not the same" if own == other else how
            yield (
                f"They differ in their {what}: {how}. Those students count as neither better off, worse off "
                "nor moved."
            )


def _second_rounds(runs: Sequence[Row]) -> Iterator[str]:
    later = [run for run in runs if run.get("second_round")]
    for run in later[:_TOLD]:
        declined, offers = run["metrics"]["declined"], run["metrics"]["new_offers"]
        yield (
            f"{run['name']} has a second round, in which those who decline are {run['second_round']}: "
            f"{_students(declined, 'leaves', 'leave')}, and {_students(offers, 'gets', 'get')} a new offer."
        )
    if later:
        others = f" So it is in {counted(len(later) - _TOLD, 'more run')}." * (len(later) > _TOLD)
        yield (
            "The figures of such a run are of the students who stay, after that round. Those who decline "
            f"count as neither better off, worse off nor moved.{others}"
        )


def _absent(runs: Sequence[Row]) -> Iterator[str]:
    """Who is in no run's figures. Where the runs differ in that, `_unlike` tells."""
    for key, how in (("students_withdrawn", "withdrawn"), ("students_preplaced", "placed by hand")):
        counts = {run.get(key, 0) for run in runs}
        if len(counts) == 1 and (count := counts.pop()):
            yield f"{_students(count, 'is', 'are')} {how}, and in no run's figures."


def _others_unlike(runs: Sequence[Row]) -> Iterator[str]:
    for kind in ("rules", "students"):
        sides = (run.get("differs") or {} for run in runs)
        if count := sum(bool(one.get(f"{kind}_added") or one.get(f"{kind}_removed")) for one in sides):
            yield f"{counted(count, 'other run differs', 'other runs differ')} from the baseline in {kind}."


def _set_aside(runs: Sequence[Row]) -> Iterator[str]:
    """The scenario's own rules that runs lose with its model, unless the comparison above has told that."""
    losers: dict[str, list[str]] = {}
    for run in runs:
        told = run["differs"]["rules_removed"] if run.get("differs") else ()
        if rules := [rule for rule in run.get("rules_set_aside", ()) if rule not in told]:
            losers.setdefault("; ".join(rules), []).append(run["name"])
    for lost, names in list(losers.items())[:_TOLD]:
        verb = "leaves" if len(names) == 1 else "leave"
        yield f"The scenario's own model has rules that {joined(names, _TOLD)} {verb} out: {lost}."
    if any(run.get("rules_set_aside") for run in runs):
        yield (
            "A model that is named replaces the scenario's whole. To keep its rules, name a model's file "
            "that has them, or study variants that change one key, such as model.mechanism."
        )


def _against(run: Row, baseline: Row) -> str:
    change, lead = run["difference"], f"Against {baseline['name']}, {run['name']}"
    if ranges := [_range(one) for one in (run, baseline) if _is_wide(one)]:
        doubt = f"How {run['name']} compares with {baseline['name']} is not known: "
        doubt += "a search ended far from a proof."
        lead = " ".join([doubt, *ranges, f"Going only by the matchings found, {run['name']}"])
    new, old = run["metrics"], baseline["metrics"]
    if not any(change[key] for key in ("moves", *HEADLINE)):
        return f"{lead} moves no student."
    index = change["preference_index"]
    effect = f"leaves the preference index at {figure(new['preference_index'])}"
    if run["draws_solved"] < run["draws"] or baseline["draws_solved"] < run["draws"]:
        effect = f"changes the preference index by {figure(index, sign=True)} where both have a matching"
    elif index:
        ends = f"from {figure(old['preference_index'])} to {figure(new['preference_index'])}"
        effect = f"{'lowers' if index < 0 else 'raises'} the preference index {ends}"
    low, high = run.get("difference_intervals", {}).get("preference_index", (index, index))
    if low < high:
        doubt = ", so it may be chance" if low <= 0 <= high else ""
        effect += (
            f" (95% interval of the change: {figure(low, sign=True)} to {figure(high, sign=True)}{doubt})"
        )
    winners, losers = change["winners"], change["losers"]
    return (
        f"{lead} {effect}. {_students(winners, 'is', 'are')} better off and {whole(losers)} worse off. "
        f"{_students(new['unassigned'], 'is', 'are')} unassigned, against {whole(old['unassigned'])}, and "
        f"{_students(new['violated_students'], 'has', 'have')} a priority violated, against "
        f"{whole(old['violated_students'])}.{''.join(_of_district(new, old))}"
    )


def _of_district(new: Row, old: Row) -> Iterator[str]:
    if new.get("stayed") or old.get("stayed"):
        stay = _students(new["stayed"], "stays", "stay")
        yield f" {stay} at a current school that they did not list, against {whole(old['stayed'])}."
    for key, unit in TRIPS.items():
        after, before = new.get(key), old.get(key)
        if after is None or before is None:
            continue
        change = f"stays at {trip(after)} {unit}"
        if trip(after) != trip(before):
            share = f" ({after / before - 1:+.1%})" if before else ""
            change = (
                f"{'rises' if after > before else 'falls'} from {trip(before)} to {trip(after)} {unit}{share}"
            )
        yield f" The mean trip {change}."


def _of_solvers(runs: Sequence[Row]) -> Iterator[str]:
    if proved := [run for run in runs if run["status"] == "optimal"]:
        optimum = ", ".join(f"{key} {shown(value)}" for key, value in proved[0]["objectives"].items())
        verb = "agree on" if len(proved) > 1 else "proved"
        yield f"{joined([run['name'] for run in proved])} {verb} the optimum: {optimum}."
    if len(proved) > 1:
        first, second = sorted(proved, key=lambda run: run["total_seconds"])[:2]
        doubt = ""
        if first["repeats"] == 1:
            doubt = " That is from a single timing."
        elif first["total_seconds_max"] >= second["total_seconds_min"]:
            doubt = " Their repeats overlap, so the order may be chance."
        yield (
            f"{first['name']} took least time, {seconds(first['total_seconds'])}; next came "
            f"{second['name']}, with {seconds(second['total_seconds'])}.{doubt}"
        )
    for run in runs:
        if run["status"] == "feasible" and run["bound"] is None:
            yield f"{run['name']} found {shown(run['objective'])}, and proved no bound."
        elif run["status"] == "feasible":
            yield (
                f"{run['name']} found {shown(run['objective'])} and proved a bound of {shown(run['bound'])} "
                f"(gap {percent(run['gap'])})."
            )
        elif run["status"] == "computed":
            yield f"{run['name']} ran the mechanism in {seconds(run['total_seconds'])}."


def _students(number: float, one: str, many: str) -> str:
    """A mean over draws is rounded, since children are whole."""
    return f"1 student {one}" if round(number) == 1 else f"{whole(number)} students {many}"
