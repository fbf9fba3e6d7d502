"""The parts of e2e/sandbox. They use the standard library only."""
