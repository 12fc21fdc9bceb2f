"""What all sides agree on: geodesy, radio, messages, links and the log format."""
