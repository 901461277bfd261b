"""The error of each fit against the truth."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

from .session import Session
from .suites import SUITES, mixed, shipped
from .tables import Check, at_least, at_most, cell, checks_table, median, table
from .workspace import Case, Record

# A record's key, its heading, and its width on the terminal.
COLUMNS = [
    ("name", "name", -42),
    ("seed", "seed", 4),
    ("d", "d", 4),
    ("error", "error", 7),
    ("worst", "worst", -14),
    ("correlation_error", "corr", 7),
    ("verdict", "verdict", -7),
    ("correction", "correction", -10),
    ("components", "comp", 4),
    ("stop_reason", "stop", -15),
    ("kl_gap", "kl_gap", 8),
    ("ess", "ess", 6),
    ("pareto_k", "k", 7),
    ("moment_shift", "shift", 7),
    ("gradients", "grads", 8),
    ("densities", "dens", 8),
    ("seconds", "seconds", 7),
    ("cpu_seconds", "cpu", 7),
]
LIMITS = {
    "cauchy": 0.08,
    "four_gaussians": 0.08,
    "five_gaussians": 0.08,
    "banana": 0.08,
    "nodal": 0.06,
    "radon_mn-radon_variable_intercept_centered": 0.12,
    "radon_mn-radon_variable_intercept_noncentered": 0.12,
    "eight_schools-eight_schools_centered": 0.15,
}
SUITE_LIMITS = {"mixtures": 0.08, "stress": 0.10}


def _line(values: Sequence[object]) -> str:
    cells = [(cell(value), width) for value, (_, _, width) in zip(values, COLUMNS, strict=True)]
    return " ".join(text.ljust(-width) if width < 0 else text.rjust(width) for text, width in cells)


def _note(record: Record) -> str:
    notes = [
        f"REM {record['rem']:.3f}" if _is_sensors(record) and "rem" in record else "",
        f"integrated out: {record['integrated_out']}" if "integrated_out" in record else "",
        f"FAILED {record['failure']}" if "failure" in record else "",
        f"doubtful reference: {record['doubt']}" if record.get("doubt") else "",
    ]
    return "; ".join(filter(None, notes))


def _is_sensors(record: Record) -> bool:
    return str(record["name"]).startswith("sensors")


def error_of(record: Record) -> float:
    """A failed run counts as infinitely wrong."""
    return float(record.get("error", math.inf))


def fits(session: Session, cases: Sequence[Case]) -> list[Record]:
    """Runs every case on every seed, and prints a line for each run."""
    records: list[Record] = []
    for case, reference in session.with_references(cases):
        for record in session.fits(case, reference):
            if not records:
                print(_line([heading for _, heading, _ in COLUMNS]))
            print(_line([record.get(key) for key, _, _ in COLUMNS]), _note(record), flush=True)
            records.append(record)
    return records


def _by_name(records: Sequence[Record]) -> dict[str, list[Record]]:
    groups: dict[str, list[Record]] = {}
    for record in records:
        groups.setdefault(record["name"], []).append(record)
    return groups


def checks(suite: str, records: Sequence[Record]) -> list[Check]:
    """A suite's results against its targets. A posterior is judged by its worst seed."""
    found = [at_most("Failed runs", sum("failure" in r for r in records), 0, f"of {len(records)}")]
    scored = [record for record in records if not record.get("doubt")]
    worst = {name: max(map(error_of, runs)) for name, runs in _by_name(scored).items()}

    def above(limit: float, allowed: int | None) -> Check:
        names = sorted((name for name in worst if worst[name] > limit), key=lambda n: -worst[n])
        listed = ", ".join(f"{name} {cell(worst[name])}" for name in names[:8])
        what, note = f"Posteriors above {limit:.2f}", f"of {len(worst)} {listed and f'({listed})'}"
        if allowed is None:
            return Check(what, f"{len(names)} {note}".strip(), None)
        return at_most(what, len(names), allowed, note)

    middle = median(map(error_of, scored))
    if suite == "posteriordb":
        found += [at_most("Median error", middle, 0.05), above(0.10, 2), above(0.20, 0)]
    elif suite == "mixed":
        for name, runs in _by_name(scored).items():
            found += _mixed_checks(name, runs)
    elif suite in ("paper", "hierarchical", "sensors"):
        for name, runs in _by_name(scored).items():
            if _is_sensors(runs[0]):
                rem = max(run.get("rem", math.inf) for run in runs)
                found.append(at_most(f"{name}, REM", rem, 0.05))
                found.append(at_most(f"{name}, seconds", max(r["seconds"] for r in runs), 30))
            elif name in LIMITS:
                found.append(at_most(f"{name}, error", worst[name], LIMITS[name]))
            else:
                found.append(Check(f"{name}, error", cell(worst[name]), None))
    else:
        found.append(Check("Median error", cell(middle), None))
        found.append(above(SUITE_LIMITS.get(suite, 0.10), 0 if suite in SUITE_LIMITS else None))
    for key in ("correlation_error", "gradients", "densities", "cpu_seconds"):
        value = median(record[key] for record in records if key in record)
        found.append(Check(f"Median {key.replace('_', ' ')}", cell(value), None))
    return found + verdict_checks(scored)


def verdict_checks(records: Sequence[Record]) -> list[Check]:
    ended = [record for record in records if "verdict" in record]
    wrong = [r["name"] for r in ended if error_of(r) > 0.25 and r["verdict"] == "good"]
    good = [record for record in ended if record["verdict"] == "good"]
    askew = [record["name"] for record in good if record.get("correlation_error", 0) > 0.25]
    close = [r["verdict"] == "good" for r in ended if error_of(r) <= 0.08]
    share = 100 * sum(close) / len(close) if close else math.nan
    return [
        at_most("`good` fits with an error above 0.25", len(wrong), 0, ", ".join(sorted({*wrong}))),
        at_most(
            "`good` fits with a correlation off by over 0.25",
            len(askew),
            0,
            ", ".join(sorted({*askew})),
        ),
        at_least("Percentage of fits within 0.08 that are `good`", share, 85, f"of {len(close)}"),
    ]


def all_good(name: str, runs: Sequence[Record]) -> Check:
    return Check(f"{name}, `good` on every seed", verdicts(runs), is_good(runs))


def _mixed_checks(name: str, runs: Sequence[Record]) -> list[Check]:
    worst = max(map(error_of, runs))
    if name not in mixed.HARD:
        return [at_most(f"{name}, error", worst, 0.10), all_good(name, runs)]
    met = all(error_of(run) <= 0.15 or run.get("verdict") in ("rough", "poor") for run in runs)
    return [
        Check(f"{name}, within 0.15 or else not `good`", f"{cell(worst)}; {verdicts(runs)}", met)
    ]


def posterior_table(records: Sequence[Record]) -> str:
    medians = {
        "correlation_error": "Error in correlations",
        "components": "Components",
        "gradients": "Gradients",
        "seconds": "Seconds",
    }
    header = ["Posterior", "d", "Median error", "Worst error", "Verdicts", "Corrections"]
    header += medians.values()
    integrated = any("integrated_out" in record for record in records)
    rows = [
        [
            name + " (doubtful reference)" * bool(runs[0].get("doubt")),
            runs[0]["d"],
            median(map(error_of, runs)),
            max(map(error_of, runs)),
            verdicts(runs),
            corrections(runs),
            *(median(run[key] for run in runs if key in run) for key in medians),
            *[" or ".join(sorted({cell(run.get("integrated_out")) for run in runs}))] * integrated,
        ]
        for name, runs in _by_name(records).items()
    ]
    return table(header + ["Integrated out"] * integrated, rows)


def verdicts(records: Sequence[Record]) -> str:
    return ", ".join(f"{count} {word}" for word, count in _verdict_counts(records).most_common())


def corrections(records: Sequence[Record]) -> str:
    """Earlier builds record none."""
    counts = Counter(record["correction"] for record in records if "correction" in record)
    return ", ".join(f"{count} {word}" for word, count in counts.most_common()) or "-"


def ran_chains(records: Sequence[Record]) -> bool:
    return any(record.get("correction") == "chains" for record in records)


def is_good(records: Sequence[Record]) -> bool:
    return all(record.get("verdict") == "good" for record in records)


def _verdict_counts(records: Sequence[Record]) -> Counter[str]:
    return Counter(record.get("verdict", "failed") for record in records)


def accuracy(session: Session, suites: Sequence[str]) -> list[Check]:
    found = []
    for suite in suites:
        records = fits(session, SUITES[suite](session.work))
        if records:
            met = checks(suite, records)
            session.work.publish(f"accuracy-{suite}", [checks_table(met)], posterior_table(records))
            found += met
    return found


def many_seeds(session: Session) -> list[Check]:
    """Looks for the rare seed on which an easy posterior fails or comes out wrong."""
    rows, found = [], []
    for case in session.chosen(shipped.everyday()):
        records = list(session.fits(case, session.work.reference(case)))
        errors = sorted(map(error_of, records))
        limit = 0.25 if case.name == "eight_schools_centred" else 0.15
        outliers = [str(record["seed"]) for record in records if error_of(record) > limit]
        verdicts = _verdict_counts(records)
        spread = [errors[round(level * (len(errors) - 1))] for level in (0.5, 0.99, 1)]
        rows.append([case.name, len(records), verdicts["failed"], verdicts["good"], *spread])
        what = f"{case.name}, seeds that fail or have an error above {limit}"
        listed = f"(seeds {', '.join(outliers[:10])})" if outliers else ""
        found.append(at_most(what, len(outliers), 0, listed))
        print(*map(cell, rows[-1]), flush=True)
    header = ["Posterior", "Seeds", "Failed", "good", "Median error", "99th percentile", "Worst"]
    sections = [table(header, rows), checks_table(found)]
    session.work.publish("seeds", sections)
    return found


def references(session: Session, suites: Sequence[str]) -> None:
    """Makes the missing references, and lists the evidence for those that were sampled here."""
    keys = ["draws", "r_hat", "ess", "divergences", "rem_between_runs", "doubt"]
    rows = []
    for suite in suites:
        for case in session.chosen(SUITES[suite](session.work)):
            quality = session.work.reference(case).quality
            if quality:
                shown = quality | {
                    "r_hat": f"{quality['r_hat']:.3f}" if "r_hat" in quality else None
                }
                rows.append([case.name, *map(shown.get, keys)])
                print(*map(cell, rows[-1]), flush=True)
    header = ["Posterior", "Draws", "R-hat", "ESS", "Divergences", "REM between runs", "Doubt"]
    session.work.publish("references", [], table(header, rows))
