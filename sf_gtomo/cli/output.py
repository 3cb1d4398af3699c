"""Printing, saving and plotting a result."""

from __future__ import annotations

import argparse
import json
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from sf_gtomo.cli.asked import Asked, asked_figures
from sf_gtomo.cli.flags import with_flags

if TYPE_CHECKING:
    from sf_gtomo.distance.trace import Distance
    from sf_gtomo.results.result import Result


def print_json(value: Any) -> None:
    """Print `value` as one line of strict JSON."""
    print(json.dumps(value, allow_nan=False))


def emit_result(
    result: Result, args: argparse.Namespace, true_distance: Distance | None = None
) -> None:
    """Save, print and plot `result` as the flags of `add_result_arguments` ask."""
    if result.provenance and args.command != "lab":
        result = replace(result, provenance=replace(result.provenance, command=args.line))
    if args.output:
        result.save(args.output)
    asked = Asked([], [])
    try:
        asked = asked_figures(result, args)
    finally:
        # A mistake in --target, --cut or --variance must not cost the result itself.
        warnings = tuple(with_flags(warning, args) for warning in result.warnings)
        _print(replace(result, warnings=warnings), asked, true_distance, args.json)
    if args.plot:
        from sf_gtomo.plots import overview, save

        save(overview(result), args.plot)
    if args.report:
        from sf_gtomo.report.page import write_report

        write_report(
            result, args.report, {x.name: x.interval for x in asked.certified}, asked.robust
        )


def _print(result: Result, asked: Asked, true_distance: Distance | None, as_json: bool) -> None:
    from sf_gtomo.distance.printing import outward, rounded_up
    from sf_gtomo.results.figures import as_json as interval_json
    from sf_gtomo.results.summary import published_figures, summarise

    if as_json:
        figures = {**published_figures(result), **{x.name: x.interval for x in asked.certified}}
        data = {**result.to_dict(), "intervals": {k: interval_json(v) for k, v in figures.items()}}
        for each in asked.robust:
            data["robust"][each.name] = interval_json(each.interval)
        if true_distance is not None:
            data["true_distance"] = asdict(true_distance)
        print_json(data)
        return
    rows = [(each.label, str(each.interval)) for each in asked.certified]
    if true_distance is not None:
        shown = rounded_up(true_distance.upper)
        if true_distance.lower < 0.99 * true_distance.upper:
            shown = f"{outward(true_distance.lower, up=False, digits=3)} to {shown}"
        rows.insert(0, ("true distance", f"{shown} ({true_distance.method})"))
    print(summarise(result, rows, asked.robust))
