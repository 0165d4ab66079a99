"""Ways to explore a function on the unit cube. They know no physics."""
