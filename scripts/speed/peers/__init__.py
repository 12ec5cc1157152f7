"""The programs that Shiftwatch is compared with. They run in an environment of their own."""
