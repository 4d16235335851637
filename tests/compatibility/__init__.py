"""What each release promised: its names, commands, outputs, files and bytes. Later releases may only add."""
