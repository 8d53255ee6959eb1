"""What a run stores, and the results made from that."""
