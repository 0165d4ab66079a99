"""A campaign's summary as tables of text, for the terminal and the report alike."""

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
    if not made or answer.finished(with_source=True):
        made += [
            sensitivity_table(answer),
            estimates_table(answer),
            errors_table(answer),
            detection_table(answer),
            sky_table(answer),
            posteriors_table(answer),
            refinement_table(answer),
        ]
    if (compared := comparison.with_further_searches(answer)) is not None:
        made += comparison.tables(compared)
    return [table.without_empty_columns() for table in made if table.rows]
