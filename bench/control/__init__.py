"""Taking control of the bench that a workspace describes, real or simulated."""
