"""Questions about an outcome: the way to stability, the gain from misreporting, and the reasons."""
