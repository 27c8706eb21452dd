"""`pricing-gym reproduce bundles`: Kephart et al.'s tables and figures, beside ours."""

from pricing_baselines.bundles import landscapes, recoveries
from pricing_baselines.report import Report


def reproduce(report: Report, *, full: bool) -> None:
    title = f"Table 1: optimal prices and profits, at N = {landscapes.MANY_ARTICLES:,}"
    report.table("table-1", title, landscapes.table_1(), digits=4)
    report.table("table-2", "Table 2: optimal profits", landscapes.table_2(), digits=4)
    title = "The nonlinear schedule as C grows"
    report.table("equation-3", title, landscapes.equation_3_table(), digits=4)
    report.remark(
        "The paper's nonlinear figures are not optima: pricing each article as a monopoly of its "
        "own earns more than Eq. 3."
    )
    report.figure("figure-1", landscapes.figure_1())
    report.figure("figure-2", landscapes.figure_2())

    scale = recoveries.FULL if full else recoveries.QUICK
    title = "Table 3: amoeba's mean profit, C = 10"
    report.table("table-3", title, recoveries.table_3(report, scale))
    report.remark(
        "`recentred` is amoeba with centre=start, and `fixed` is the best fixed schedule."
    )
    title = "Section 5.1: the two-part tariff, C = 10, by the length of the chain"
    report.table("section-5-1", title, recoveries.section_5_1(report, scale))
    report.remark(
        "Two-part profit falls as a chain of shocks grows longer. A redraw multiplies p, so a p "
        "that has come near zero stays there."
    )
    report.figure("figure-3", recoveries.figure_3(report, scale))
    report.figure("figure-4", recoveries.figure_4(report, scale))
