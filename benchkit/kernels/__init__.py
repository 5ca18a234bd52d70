"""What every compiled loop shares: the compiler, threads, buffers and vector types."""
