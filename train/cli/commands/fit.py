from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from pricing_train.sales import flags
from pricing_train.sales.request import Request, request_as_keywords


@request_as_keywords(flags.REQUEST)
def command(
    sales: flags.SalesFile,
    *,
    out: Annotated[Path, typer.Option(help="The market file, or with --by a folder of them.")],
    request: Request,
) -> None:
    """Fit a demand curve to a price history, plot it, and store it as a market."""
    from pricing_train.sales import market_files, products, summaries

    market_files.check_out(out, sales, request)
    with summaries.status("Fitting"):
        study = products.study_sales(sales, request)
    paths = market_files.write_markets(study, out, sales, partial(summaries.track, "Plotting"))
    if request.by is None:
        written = f"Wrote {out} and {out.with_suffix('.png')}"
        summaries.print_study(study, summaries.fit_lines(study.products[""]), written)
    else:
        written = f"Wrote each group's market file and plot to {out}"
        summaries.print_study(study, summaries.fit_table(study, paths), written)
