"""`pta-campaign summary`."""

from pathlib import Path

from campaign.cli import options

EXAMPLE = "runs/paper --json"


def command(folder: options.Folder, in_json: options.Json = False) -> None:
    """Print the results again: a simulation's tables, or a search's verdict and limits."""
    from campaign.findings import summary
    from campaign.findings.folder import Findings
    from campaign.tables import tables_text

    findings = Findings.of(folder)
    if in_json:
        print(summary.summary_json(findings))
        return
    paragraphs = [f"{findings.description}.", *findings.warnings(), *summary.paragraphs(findings)]
    print(tables_text(paragraphs, summary.tables(findings)))
    if findings.is_reduced and findings.plan.observed is not None and not findings.is_of_targets:
        brief = " ".join(["In brief.", *summary.two_sentences(findings)])
        print(f"\n{tables_text([brief])}")


def print_targets(folder: Path) -> None:
    """Print the findings of `target` alone, even if the folder has a whole analysis too."""
    from campaign.findings.data.targets import target_tables
    from campaign.findings.folder import Findings
    from campaign.findings.summary import target_paragraphs
    from campaign.tables import tables_text

    findings = Findings.of(folder)
    paragraphs = [f"{findings.description}.", *findings.warnings(), *target_paragraphs(findings)]
    print(tables_text(paragraphs, target_tables(findings)))
