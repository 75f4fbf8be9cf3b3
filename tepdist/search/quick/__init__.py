"""The LNS with whole moves in compiled code, for the plainest studies: one state, in which operation costs nothing."""
