"""Tables as people save them, or hold them in memory."""
