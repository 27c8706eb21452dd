from pathlib import Path
from typing import Annotated

import typer

from pricing_train.sales import flags
from pricing_train.sales.request import Request, request_as_keywords


@request_as_keywords(flags.REQUEST)
def command(
    sales: flags.SalesFile,
    *,
    request: Request,
    horizon: Annotated[int, typer.Option(metavar="N", help="Periods left to sell in.")] = 10,
    out: Annotated[Path | None, typer.Option(help="Write the advice to this JSON file.")] = None,
) -> None:
    """Give the next price for a price history, and what experimenting would cost."""
    from pricing_train.sales import summaries
    from pricing_train.sales.advice import advice_lines, advice_table, advise_on

    with summaries.status("Fitting and planning"):
        study, advice = advise_on(sales, request, horizon, out)
    written = None if out is None else f"Wrote {out}"
    if request.by is None:
        summaries.print_study(study, advice_lines(study.products[""], advice[""], horizon), written)
    else:
        summaries.print_study(study, advice_table(study, advice), written)
