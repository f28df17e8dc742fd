"""`fusion-v1`, an earlier design whose network reads SOC. Its models and runs keep working."""
