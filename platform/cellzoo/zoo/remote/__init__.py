"""Moving bundles and datasets through DVC, Git and S3."""
