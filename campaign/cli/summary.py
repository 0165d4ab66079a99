"""`pta-campaign summary`."""

from campaign.cli import options

EXAMPLE = "runs/paper --json"


def command(folder: options.Folder, in_json: options.Json = False) -> None:
    """Print the results again: a simulation's tables, or a search's verdict and limits."""
    from campaign import terminal
    from campaign.findings import verdict
    from campaign.findings.answer import Answer
    from campaign.findings.as_json import as_json
    from campaign.findings.summary_tables import tables

    answer = Answer.of(folder)
    if in_json:
        print(as_json(answer))
    else:
        headlines = [f"{answer.description}.", *answer.warnings(), *verdict.sentences(answer)]
        print(terminal.tables_text(headlines, tables(answer)))
