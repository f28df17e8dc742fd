"""From what a user gives to each log's signals: which files count, and which are copies."""
