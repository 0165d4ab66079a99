"""Vector types, their mathematics and their compilation. They know no physics."""
