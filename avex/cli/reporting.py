"""What the commands that produce a report share."""

import argparse
from collections.abc import Callable, Iterable
from pathlib import Path

from avex.cli.terminal import NOT_SOLVED, SOLVED, check_destination, complain, progress_line
from avex.result import Interrupted
from avex.study.experiment import ProgressHook
from avex.study.report import FORMATS, Report, format_of


def add_options(parser: argparse.ArgumentParser, repeats: int) -> None:
    parser.add_argument(
        "--repeats", type=int, default=repeats, help=f"timed runs of each (default {repeats})"
    )
    parser.add_argument("--format", choices=FORMATS.values(), default="markdown", help="what to print")
    parser.add_argument("--json", dest="format", action="store_const", const="json", help="--format json")
    parser.add_argument(
        "-o", "--output", action="append", default=[], metavar="FILE", help="write .md, .tex, .csv or .json"
    )


def run_and_report(
    measure: Callable[[ProgressHook], Report], arguments: argparse.Namespace, inputs: Iterable[Path] = ()
) -> int:
    """Take the measurements, then write and print them. Ctrl-C keeps those that are done."""
    for output in arguments.output:
        format_of(output)
        check_destination(output, inputs)
    status = SOLVED
    try:
        with progress_line() as line:
            report = measure(line.count)
    except Interrupted as interruption:
        report, status = interruption.result, NOT_SOLVED
        complain(f"interrupted {report.metadata['interrupted']}")
    for output in arguments.output if report.measurements else ():
        report.save(output)
    print(getattr(report, f"to_{arguments.format}")(), end="")
    return status
