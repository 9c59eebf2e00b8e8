"""The convex subproblem, and its two back ends."""
