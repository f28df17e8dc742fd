"""Models that users write: plain Lightning or torch modules, and networks of plug-ins."""
