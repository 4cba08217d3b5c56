"""What an engineer takes from a core analysis: its findings, fits and simulator tables."""
