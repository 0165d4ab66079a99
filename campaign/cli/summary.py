"""`pta-campaign summary`."""

from pathlib import Path

from campaign.cli import options

EXAMPLE = "runs/paper --json"


def command(folder: options.Folder, in_json: options.Json = False) -> None:
    """Print the results again: a simulation's tables, or a search's verdict and limits."""
    from campaign import terminal
    from campaign.findings.folder import Findings
    from campaign.findings.summary import (
        paragraphs,
        summary_json,
        tables,
        two_sentences,
    )

    findings = Findings.of(folder)
    if in_json:
        print(summary_json(findings))
        return
    headlines = [f"{findings.description}.", *findings.warnings(), *paragraphs(findings)]
    print(terminal.tables_text(headlines, tables(findings)))
    if findings.plan.observed is not None and not findings.is_of_targets:
        print("\n" + terminal.tables_text([" ".join(["In brief.", *two_sentences(findings)])], []))


def print_targets(folder: Path) -> None:
    """Only those, even if the folder has a whole analysis too."""
    from campaign import terminal
    from campaign.findings.data.tables import target_tables
    from campaign.findings.folder import Findings
    from campaign.findings.summary import target_paragraphs

    findings = Findings.of(folder)
    headlines = [f"{findings.description}.", *findings.warnings(), *target_paragraphs(findings)]
    print(terminal.tables_text(headlines, target_tables(findings)))
