"""Work that needs many fits, and the runner that shares it out."""
