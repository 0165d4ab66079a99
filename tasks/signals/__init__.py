"""The signal models, one to a file, with the antenna patterns and the sources to inject."""
