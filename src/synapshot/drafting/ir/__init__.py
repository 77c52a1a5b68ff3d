"""The typed form of a loop that the compiler works on."""
