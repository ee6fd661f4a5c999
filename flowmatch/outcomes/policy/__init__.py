"""A policy in plain words, and what sets two policies apart."""
