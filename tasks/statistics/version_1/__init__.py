"""The first versions of the statistics that have a second. A store keeps the one it began with.

They are also the plain references of the present versions, which only save work.
"""
