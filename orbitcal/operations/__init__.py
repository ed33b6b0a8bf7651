"""Unattended work: the archive, the post-pass run and the nightly run."""
