"""The public functions for after the offers. Each takes a scenario, a result or a result folder."""
