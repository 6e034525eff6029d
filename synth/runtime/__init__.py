"""What every layer asks of the machine: threads, a cluster, a compiler, files and templates."""
