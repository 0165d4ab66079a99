"""From a store to what it says: the `answer`, as `tables`, a `verdict` or a `comparison`."""
