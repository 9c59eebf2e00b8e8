"""The structured method: convex subproblems read from the tapes."""
