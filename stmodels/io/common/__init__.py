"""What every stage of the reader shares: the raw table, the notes, the limits and the vocabulary."""
