"""From TOAs to the few numbers a pulsar that a likelihood reads: the basis and its tables."""
