"""`pta-campaign status`."""

import json

from campaign.cli import options

EXAMPLE = "runs/paper"


def command(folder: options.Folder, in_json: options.Json = False) -> None:
    """Show progress by scenario, failures, rate and time left, during a run or after."""
    from campaign.running import progress

    found = progress.status(folder)
    print(json.dumps(found, indent=2) if in_json else progress.status_text(found))
