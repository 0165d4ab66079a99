"""`pta-campaign summary`."""

from pathlib import Path

from campaign.cli import options

EXAMPLE = "runs/paper --json"


def command(folder: options.Folder, in_json: options.Json = False) -> None:
    """Print the results again: a simulation's tables, or a search's verdict and limits."""
    from campaign import terminal
    from campaign.findings import lead, verdict
    from campaign.findings.answer import Answer
    from campaign.findings.as_json import as_json
    from campaign.findings.summary_tables import tables

    answer = Answer.of(folder)
    if in_json:
        print(as_json(answer))
        return
    headlines = [f"{answer.description}.", *answer.warnings(), *verdict.sentences(answer)]
    print(terminal.tables_text(headlines, tables(answer)))
    if answer.plan.observed is not None and not answer.is_of_targets:
        print(
            "\n" + terminal.tables_text([" ".join(["In brief.", *lead.two_sentences(answer)])], [])
        )


def print_targets(folder: Path) -> None:
    """Only those, even if the folder has a whole analysis too."""
    from campaign import terminal
    from campaign.findings import targets, verdict
    from campaign.findings.answer import Answer

    answer = Answer.of(folder)
    headlines = [f"{answer.description}.", *answer.warnings(), *verdict.of_targets(answer)]
    print(terminal.tables_text(headlines, targets.tables(answer)))
