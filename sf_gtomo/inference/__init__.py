"""From samples to an estimate, a certificate and diagnostics."""
