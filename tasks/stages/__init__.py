"""Work that follows a search of data. Each stage is a set of stored tasks."""
