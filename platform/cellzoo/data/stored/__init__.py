"""A dataset on disk: its format, its name in a workspace, its summary and its export."""
