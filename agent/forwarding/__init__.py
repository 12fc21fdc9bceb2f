"""Moving messages along paths: pacing, retries, repair, reassembly and receipts."""
