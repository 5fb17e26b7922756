import datetime as dt
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from aggregator.cli._site import DEFAULT_SITE, SiteFolder, record_command
from common.errors import InputError
from common.files import write_atomically
from common.process.terminal import JsonFlag, print_json, print_table


class OnOrOff(StrEnum):
    ON = "on"
    OFF = "off"


def command(
    site: SiteFolder = DEFAULT_SITE,
    start: Annotated[
        dt.datetime | None, typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="The first day, as 2026-07-01.")
    ] = None,
    end: Annotated[
        dt.datetime | None, typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="The first day that is left out.")
    ] = None,
    month: Annotated[str | None, typer.Option(help="One month, as 2026-07, in place of --start and --end.")] = None,
    csv: Annotated[Path | None, typer.Option(help="Write a row for each day to this file.")] = None,
    report: Annotated[Path | None, typer.Option(help="Write a page to print to this HTML file.")] = None,
    comparison: Annotated[
        OnOrOff | None, typer.Option(case_sensitive=False, help="Stop or resume the turns as ordinary thermostats.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Show what the site saved against ordinary thermostats."""
    from aggregator.service.savings.comparison import SWITCH
    from aggregator.service.savings.statement import Dates, read_statement
    from aggregator.service.site.folder import Site
    from aggregator.web.dashboard.savings_documents import HEADER, coverage, days_csv, figure_rows, printable_page
    from common.process.logs import printable

    dates = Dates.chosen(start.date() if start else None, end.date() if end else None, month)
    with Site(site).open_store() as store:
        settings = Site(site).settings
        if comparison is OnOrOff.ON and not settings.savings.enabled:
            raise InputError("--comparison on: the site's settings forbid it. Set `enabled = true` under [savings].")
        if comparison:
            store.switch(SWITCH, comparison is OnOrOff.OFF)
            record_command(site, f"comparison-{comparison}")
        statement = read_statement(store, settings, dates)
    if csv:
        write_atomically(csv, days_csv(statement))
    if report:
        write_atomically(report, printable_page(statement, settings.name, dates.label))
    if as_json:
        print_json(statement.model_dump(mode="json"))
        return

    if comparison:
        print(f"The comparison is {comparison}. A running aggregator tells the homes after its next window.\n")
    print(statement.summary, end="\n\n")
    print_table(HEADER, [[printable(cell) for cell in row] for row in figure_rows(statement)])
    print(f"\n{coverage(statement)}")
    if statement.ordinary_homes:
        print(f"{statement.ordinary_homes:,} homes now run as ordinary thermostats, for the comparison.")
    for path in filter(None, (csv, report)):
        print(f"Wrote {path}.")
