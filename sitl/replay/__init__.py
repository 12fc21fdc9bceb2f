"""Replay of mission logs, ours and other people's: summaries, tracks, the check and what-if runs."""
