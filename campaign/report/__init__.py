"""`report.html`: one self-contained page, with each figure beside it as PNG and PDF."""
