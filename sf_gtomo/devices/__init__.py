"""Things that turn a program into samples."""
