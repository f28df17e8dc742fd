"""SOH from the part of a charge that lies in a voltage range (Eleftheriadis et al. 2024)."""
