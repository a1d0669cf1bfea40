"""SIR with vaccination (Feld and Hartmann 2022, 2023)."""
