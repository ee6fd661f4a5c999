"""The end of the report, for analysts: the proofs, the indices, the settings and the record of the run."""
