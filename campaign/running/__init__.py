"""From a plan to a filled store: `folder` opens it, `runner` completes it through `dispatch`."""
