"""One trial: a family, its parameters and a Lightning trainer."""
