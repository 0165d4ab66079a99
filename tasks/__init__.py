"""What a worker runs: the model, the searches, the store and the aggregates."""

__version__ = "0.3.0"
