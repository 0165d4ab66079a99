"""A campaign's summary as tables of text, for the terminal and the report alike."""

from dataclasses import replace

from campaign.findings import comparison, verdict
from campaign.findings.answer import Answer
from campaign.findings.summary_tables.detection import detection_table, sensitivity_table
from campaign.findings.summary_tables.estimates import errors_table, estimates_table
from campaign.findings.summary_tables.localization import (
    posteriors_table,
    refinement_table,
    sky_table,
)
from campaign.terminal import Table


def tables(answer: Answer) -> list[Table]:
    """Every table that has something to show, in the order in which they are printed."""
    made = []
    if answer.plan.observed is not None:
        made += verdict.tables(answer)
    is_unfinished_search = not made and not answer.is_of_targets
    if is_unfinished_search or answer.finished(with_source=True):
        made += _in("Detection", sensitivity_table(answer))
        made += _in("Estimates", estimates_table(answer), errors_table(answer))
        made += _in("Detection", detection_table(answer))
        made += _in("Estimates", sky_table(answer))
        made += _in("Posteriors", posteriors_table(answer))
        made += _in("Convergence", refinement_table(answer))
    if (compared := comparison.with_further_searches(answer)) is not None:
        made += _in("The searches compared", *comparison.tables(compared))
    return [table.without_empty_columns() for table in made if table.rows]


def _in(section: str, *tables: Table) -> list[Table]:
    return [replace(table, section=section) for table in tables]
