"""When a joint protocol stops: by its certificate, or at the paper's counts."""
