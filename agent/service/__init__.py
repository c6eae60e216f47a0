"""The running agent: sockets, threads, signals and clocks."""
