"""The check of a compiled program against its function, on draws that meet every branch."""
