"""The first versions of the statistics that have a second. A store keeps the one it began with.

They are also the plain references in tests of the second versions.
"""
