"""From a campaign file to a plan: `files` finds it, `schema` checks it, `plan` converts it."""
