"""From TOAs to a likelihood: the basis, the frequency tables and the phase integral."""
