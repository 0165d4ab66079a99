"""What a folder's results say, in words and tables. `summary` puts them together."""
